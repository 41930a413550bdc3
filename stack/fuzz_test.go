//nolint:thelper // functions that take a network are tests, not helpers
package stack

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/internal/tcp"
)

// A script is a run of steps: a byte of delay, a byte of length, and a segment.
func script(segments ...header.TCP) (steps []byte) {
	for i, h := range segments {
		steps = append(append(steps, byte(i), byte(len(h))), h...)
	}
	return steps
}

// FuzzListeningStack sends a listener whatever a peer might. The checksums are
// made right and the ACKs relative, so that the fuzzer gets past the handshake.
// Run it with -fuzzminimizetime 1x: goroutines make coverage vary, which stalls
// the minimizer.
func FuzzListeningStack(f *testing.F) {
	from := func(port uint16, seg tcp.Segment) header.TCP {
		seg.Window = 1000
		return encode(port, httpPort, seg)
	}
	syn := tcp.Segment{Flags: tcp.SYN | tcp.ECE | tcp.CWR, MSS: 100, SACKPermitted: true, HasWindowScale: true, WindowScale: 2, HasTimestamps: true}
	ack := tcp.Segment{Flags: tcp.ACK, Seq: 1, Ack: 1}
	f.Add(script(malformedSyns...))
	f.Add(script(from(1, syn), from(1, ack),
		from(1, tcp.Segment{Flags: tcp.ACK, Seq: 4, Ack: 1, Payload: []byte("def")}),
		from(1, tcp.Segment{Flags: tcp.ACK, Seq: 1, Ack: 1, Payload: []byte("abc")}),
		from(1, tcp.Segment{Flags: tcp.ACK | tcp.FIN, Seq: 7, Ack: 7}),
		from(1, tcp.Segment{Flags: tcp.ACK, Seq: 8, Ack: 8})))
	f.Add(script(from(1, syn), from(1, syn), from(1, ack), from(1, tcp.Segment{Flags: tcp.RST, Seq: 1}), from(1, syn)))
	f.Add(script(from(1, syn), from(2, syn), from(3, syn), from(3, ack), from(4, ack))) // the third gets a cookie

	f.Fuzz(func(t *testing.T, steps []byte) {
		simulateWith(t, TCPConfig{}, TCPConfig{MaxHalfOpen: 2}, func(t *testing.T, n *network) {
			client, server := n.open()
			go serveEcho(n.listener)
			sent := n.server.wire.intercept()
			for rest := steps; len(rest) >= 2; {
				delay, size := time.Duration(rest[0]), min(int(rest[1]), len(rest)-2)
				h := header.TCP(slices.Clone(rest[2 : 2+size]))
				rest = rest[2+size:]
				if size >= header.TCPMinimumSize {
					h.SetAckNumber(h.AckNumber() + latestISS(sent(), h.SourcePort()))
				}
				n.server.wire.inject(tcpPacket(ghostIP, serverIP, h))
				pass(delay * delay * time.Millisecond)
			}

			for _, p := range sent() {
				assert.LessOrEqual(t, len(p), mtu)
				assert.Equal(t, p.tcp(), tcpPacket(serverIP, ghostIP, slices.Clone(p.tcp())).tcp(), "the checksum is wrong")
			}
			n.server.wire.heal()
			transfer(t, client, server, 1000)
		})
	})
}

func latestISS(sent []packet, port uint16) uint32 {
	for _, p := range slices.Backward(sent) {
		if p.segment().Has(tcp.SYN) && p.tcp().DestinationPort() == port {
			return p.tcp().SequenceNumber()
		}
	}
	return 0
}
