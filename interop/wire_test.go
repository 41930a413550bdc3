package interop_test

import (
	"bytes"
	"sync"
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/nested"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
)

// wire wraps a stack's link, so that a test can watch, change and drop packets.
type wire struct {
	nested.Endpoint
	out, in lane // from the stack, and to it
}

func newWire(link netstack.LinkEndpoint) *wire {
	w := new(wire)
	w.Init(link, w)
	w.out.deliver = func(p packet) {
		var list netstack.PacketBufferList
		defer list.DecRef()
		list.PushBack(toPacketBuffer(p))
		_, _ = link.WritePackets(list) // a full link loses the packet, as a real one would
	}
	w.in.deliver = func(p packet) {
		pkt := toPacketBuffer(p)
		defer pkt.DecRef()
		w.Endpoint.DeliverNetworkPacket(p.protocol(), pkt)
	}
	return w
}

// Capabilities hides any checksum offload, which would let corruption through.
func (*wire) Capabilities() netstack.LinkEndpointCapabilities { return netstack.CapabilityNone }

func (w *wire) WritePackets(list netstack.PacketBufferList) (int, tcpip.Error) {
	for _, pkt := range list.AsSlice() {
		w.out.carry(bytes.Join(pkt.AsSlices(), nil))
	}
	return list.Len(), nil
}

func (w *wire) DeliverNetworkPacket(_ tcpip.NetworkProtocolNumber, pkt *netstack.PacketBuffer) {
	w.in.carry(bytes.Join(pkt.AsSlices(), nil))
}

func toPacketBuffer(p packet) *netstack.PacketBuffer {
	pkt := netstack.NewPacketBuffer(netstack.PacketBufferOptions{Payload: buffer.MakeWithData(p)})
	pkt.NetworkProtocolNumber = p.protocol()
	return pkt
}

// lane is one direction of a link.
type lane struct {
	deliver func(packet) // keeps no reference to the packet

	mu      sync.Mutex
	filters []filter // guarded by mu, as is any state that is theirs alone
}

// filter may change a packet, and says whether it goes on.
type filter func(packet) (passes bool)

func (l *lane) carry(p packet) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, passes := range l.filters {
		if !passes(p) {
			return
		}
	}
	l.deliver(p)
}

// add puts f after the filters that are there already.
func (l *lane) add(f filter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.filters = append(l.filters, f)
}

// count tallies the matching packets from now on.
func (l *lane) count(matches func(packet) bool) *tally {
	n := new(tally)
	l.add(func(p packet) bool {
		n.note(matches(p))
		return true
	})
	return n
}

// drop discards the matching packets from now on, and tallies them.
func (l *lane) drop(matches func(packet) bool) *tally {
	n := new(tally)
	l.add(func(p packet) bool { return !n.note(matches(p)) })
	return n
}

// tally is a count that a test may read while packets flow.
type tally struct{ atomic.Uint64 }

func (n *tally) note(happened bool) bool {
	if happened {
		n.Add(1)
	}
	return happened
}

func (n *tally) any() bool { return n.Load() > 0 }

// firstOf matches one packet only.
func firstOf(matches func(packet) bool) func(packet) bool {
	var seen tally
	return func(p packet) bool { return !seen.any() && seen.note(matches(p)) }
}

// oneIn matches every nth of the packets that match.
func oneIn(n uint64, matches func(packet) bool) func(packet) bool {
	var seen tally
	return func(p packet) bool { return matches(p) && seen.Add(1)%n == 0 }
}
