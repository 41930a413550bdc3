package stack

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
)

// tally is the counters that netstack would have raised for a packet that took
// the shortcut, in one direction. It keeps each for the stack and for the NIC.
type tally struct {
	link   [2]tcpip.NICPacketStats
	v4, v6 []*tcpip.StatCounter
}

func talliesOf(stack *netstack.Stack, id tcpip.NICID) (received, sent tally) {
	all, nic := stack.Stats(), stack.NICInfo()[id]
	ip := func(network tcpip.NetworkProtocolNumber) (received, sent []*tcpip.StatCounter) {
		for _, s := range []*tcpip.IPStats{&all.IP, nic.NetworkStats[network].(netstack.IPNetworkEndpointStats).IPStats()} {
			received = append(received, s.PacketsReceived, s.ValidPacketsReceived, s.PacketsDelivered)
			sent = append(sent, s.PacketsSent)
		}
		return received, sent
	}
	received.link, sent.link = [...]tcpip.NICPacketStats{all.NICs.Rx, nic.Stats.Rx}, [...]tcpip.NICPacketStats{all.NICs.Tx, nic.Stats.Tx}
	received.v4, sent.v4 = ip(header.IPv4ProtocolNumber)
	received.v6, sent.v6 = ip(header.IPv6ProtocolNumber)
	return received, sent
}

func (t *tally) count(network tcpip.NetworkProtocolNumber, size int) {
	for _, link := range t.link {
		link.Packets.Increment()
		link.Bytes.IncrementBy(uint64(size))
	}
	ip := t.v6
	if network == header.IPv4ProtocolNumber {
		ip = t.v4
	}
	for _, counter := range ip {
		counter.Increment()
	}
}
