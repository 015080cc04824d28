#!/bin/bash
# two-hosts.sh HERE THERE SHELL COMMAND...
# Run in fresh namespaces. Makes a second host, joined to this one by a wire and to nothing else, writes
# SHELL to stand in for ssh, runs the command, and prints the wire's counters.
set -eu
[ $$ = 1 ] || { echo "two-hosts.sh: run this as the first process of new namespaces" >&2; exit 2; }
here=$1 there=$2 shell=$3
shift 3

become() { hostname "$1"; mount -t tmpfs none /dev/shm; mount -t sysfs none /sys; ip link set lo up; }
export -f become
printf '127.0.0.1 localhost\n%s here\n%s there\n' "$here" "$there" > hosts
mount --bind hosts /etc/hosts
become here
unshare --net --uts --mount --ipc bash -c 'become there; touch ready; exec sleep 600' &
other=$!
until [ -e ready ]; do sleep 0.05; done

ip link add wire type veth peer name wire netns "$other"
ip address add "$here/24" dev wire
ip link set wire up
nsenter --target "$other" --net sh -c "ip address add $there/24 dev wire; ip link set wire up"

# Like ssh, it passes on no environment. Its PATH lacks MPI, as on a cluster before any module is loaded.
cat > "$shell" <<END
#!/bin/sh
while [ "\${1#-}" != "\$1" ]; do shift; done
shift
exec nsenter --target $other --net --uts --mount --ipc --wd=/ env -i HOME=/ PATH=/nowhere /bin/sh -c "\$*"
END
chmod +x "$shell"
for host in 1 "$other"; do
    until nsenter --target "$host" --net ip link show wire | grep -q "state UP"; do sleep 0.05; done
done
"$@"
ip -json -statistics link show wire
