"""Reports: what each kind of result shows, and how that becomes figures and one HTML file."""
