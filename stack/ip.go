package stack

import (
	"math"
	"math/rand/v2"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/tcp"
)

// ecnMask is the ECN field within the type of service or traffic class.
const ecnMask = 0b11

// ipFields are what TCP needs from an IP header.
type ipFields struct {
	network             tcpip.NetworkProtocolNumber
	source, destination tcpip.Address
	ecn                 tcp.Codepoint
}

func readIP(h []byte) ipFields {
	if header.IPVersion(h) == header.IPv4Version {
		ip := header.IPv4(h)
		class, _ := ip.TOS()
		return ipFields{header.IPv4ProtocolNumber, ip.SourceAddress(), ip.DestinationAddress(), tcp.Codepoint(class & ecnMask)}
	}
	ip := header.IPv6(h)
	class, _ := ip.TOS()
	return ipFields{header.IPv6ProtocolNumber, ip.SourceAddress(), ip.DestinationAddress(), tcp.Codepoint(class & ecnMask)}
}

func (f *ipFields) checksumHolds(h header.TCP, payload []byte) bool {
	return h.IsChecksumValid(f.source, f.destination, checksum.Checksum(payload, 0), uint16(len(payload)))
}

// plainTCP returns the segment in a well-formed packet, if that is a whole one
// behind a sound header without options or padding, and otherwise nothing.
func plainTCP(packet []byte, trusted bool) header.TCP {
	if header.IPVersion(packet) == header.IPv4Version {
		ip := header.IPv4(packet)
		if ip.TransportProtocol() == header.TCPProtocolNumber && ip.HeaderLength() == header.IPv4MinimumSize &&
			int(ip.TotalLength()) == len(ip) && !ip.More() && ip.FragmentOffset() == 0 && (trusted || ip.IsChecksumValid()) {
			return packet[header.IPv4MinimumSize:]
		}
	} else if ip := header.IPv6(packet); ip.NextHeader() == uint8(header.TCPProtocolNumber) &&
		int(ip.PayloadLength()) == len(ip)-header.IPv6MinimumSize {
		return packet[header.IPv6MinimumSize:]
	}
	return nil
}

func ipHeaderSize(network tcpip.NetworkProtocolNumber) int {
	if network == header.IPv4ProtocolNumber {
		return header.IPv4MinimumSize
	}
	return header.IPv6MinimumSize
}

// encodeIP fills the header of a packet of size bytes.
func encodeIP(h []byte, route *netstack.Route, params netstack.NetworkHeaderParams, size int) {
	if route.NetProto() == header.IPv6ProtocolNumber {
		header.IPv6(h).Encode(&header.IPv6Fields{
			TrafficClass:      params.TOS,
			PayloadLength:     uint16(size - len(h)),
			TransportProtocol: params.Protocol,
			HopLimit:          params.TTL,
			SrcAddr:           route.LocalAddress(),
			DstAddr:           route.RemoteAddress(),
		})
		return
	}
	fields := header.IPv4Fields{
		TOS:         params.TOS,
		TotalLength: uint16(size),
		Flags:       header.IPv4FlagDontFragment,
		TTL:         params.TTL,
		Protocol:    uint8(params.Protocol),
		SrcAddr:     route.LocalAddress(),
		DstAddr:     route.RemoteAddress(),
	}
	if !params.DF {
		// Only a packet that may be fragmented needs an ID (RFC 6864 §4.1).
		fields.Flags, fields.ID = 0, 1+rand.N[uint16](math.MaxUint16)
	}
	ip := header.IPv4(h)
	ip.Encode(&fields)
	ip.SetChecksum(^ip.CalculateChecksum())
}
