"""Scripts that remake the files that ship with epimix."""
