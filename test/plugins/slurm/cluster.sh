#!/bin/sh
# Starts munged, slurmctld and two slurmd nodes, and ends them when its input closes.
# usage: unshare --net --pid --fork --kill-child --mount-proc cluster.sh DIR
set -eu
dir=$1
address=127.1.0.1
cd "$dir"
chmod 755 .

# Slurm resolves addresses only if an interface other than lo has one.
ip link set lo up
ip link add slurm0 type veth peer name slurm1
ip address add $address/24 dev slurm0
ip link set slurm0 up
ip link set slurm1 up

cat >slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$(hostname -s)($address)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$dir/munge.socket
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool-%n
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/%n.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/%n.log
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=100
ReturnToService=2
MessageTimeout=60
KillWait=2
NodeName=one NodeHostname=$(hostname -s) NodeAddr=$address Port=17001 CPUs=2 RealMemory=1000
NodeName=two NodeHostname=$(hostname -s) NodeAddr=$address Port=17002 CPUs=2 RealMemory=1000
PartitionName=build Nodes=one,two Default=YES State=UP
CONF
export SLURM_CONF=$dir/slurm.conf
mkdir state spool-one spool-two

(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munge.pid" \
  --log-file="$dir/munge.log" --seed-file="$dir/munge.seed"
slurmctld
slurmd -N one
slurmd -N two
until [ "$(sinfo --noheader --states=idle --format=%D)" = 2 ]; do sleep 0.2; done

echo ready
# As the namespace's first process this shell must reap orphans, which it does while it waits for a child.
cat >/dev/null
exit
