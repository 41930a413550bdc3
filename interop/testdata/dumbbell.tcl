# A dumbbell for ns-2, as BenchmarkSimAgainstNS2 gives it to sim: bulk SACK flows
# with delayed ACKs, in 1518-byte frames, through a tail-drop queue. It prints how
# many data packets crossed the bottleneck.
#
# Rates are in bit/s, times in seconds and the buffer in packets. With an access
# rate of 0 the senders sit on the bottleneck's node.
lassign $argv flows rate accessRate rtt buffer duration trimmed

# By default each packet has room for every protocol's header, which is slower.
if {$trimmed} {
    remove-all-packet-headers
    add-packet-header Flags IP TCP
}

# ns-2 adds 40 bytes of headers to this size.
Agent/TCP set packetSize_ 1478
Agent/TCP set window_ 10000
Agent/TCP set windowInit_ 10
Agent/TCPSink/Sack1/DelAck set interval_ 40ms

set ns [new Simulator]
set near [$ns node]
set far [$ns node]
$ns duplex-link $near $far $rate [expr {$rtt / 2}] DropTail
$ns queue-limit $near $far $buffer

for {set i 0} {$i < $flows} {incr i} {
    set host $near
    if {$accessRate > 0} {
        set host [$ns node]
        $ns duplex-link $host $near $accessRate 0 DropTail
        $ns queue-limit $host $near $buffer
    }
    set sender [$ns create-connection TCP/Sack1 $host TCPSink/Sack1/DelAck $far $i]
    $ns at 0 "[$sender attach-app FTP] start"
    lappend senders $sender
}

# Counting what was acknowledged needs no monitor, which would slow ns-2 down.
proc finish {senders} {
    set packets 0
    foreach sender $senders {
        incr packets [$sender set ack_]
    }
    puts $packets
    exit 0
}

$ns at $duration [list finish $senders]
$ns run
