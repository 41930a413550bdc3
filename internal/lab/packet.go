package lab

import (
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/internal/aqm"
)

// ecnMask selects the ECN field from the old type-of-service byte.
const ecnMask = 0b11

func ecnOf(packet header.IPv4) aqm.ECN {
	tos, _ := packet.TOS()
	return aqm.ECN(tos & ecnMask)
}

func setECN(packet header.IPv4, ecn aqm.ECN) {
	if ecnOf(packet) == ecn {
		return
	}
	tos, _ := packet.TOS()
	packet.SetTOS(tos&^ecnMask|uint8(ecn), 0)
	packet.SetChecksum(0)
	packet.SetChecksum(^packet.CalculateChecksum())
}

// carriesData reports whether a valid packet is a TCP segment with a payload.
func carriesData(packet header.IPv4) bool {
	segment := header.TCP(packet.Payload())
	return packet.TransportProtocol() == header.TCPProtocolNumber &&
		len(segment) >= header.TCPMinimumSize &&
		len(segment) > int(segment.DataOffset())
}
