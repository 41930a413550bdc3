package stack

import (
	"sync"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/tcp"
)

// lendFrom is the size from which a payload is lent to the link, and not copied.
// A link that keeps what it was lent costs us a new buffer.
const lendFrom = 16 << 10

// outgoing is a segment or a burst on its way to the link.
type outgoing struct {
	segment tcp.Segment
	// segmentSize is the payload of each segment but the last.
	segmentSize int
	// space begins with the payload, if there is any.
	space *buffer.View
}

var freeOutgoing = sync.Pool{New: func() any { return &outgoing{space: buffer.NewViewSize(buffer.MaxChunkSize)} }}

// lend returns the payload for a packet. Once that is released, call reclaim.
func (o *outgoing) lend() buffer.Buffer {
	if len(o.segment.Payload) < lendFrom {
		return buffer.MakeWithData(o.segment.Payload)
	}
	loan := o.space.Clone()
	loan.CapLength(len(o.segment.Payload))
	return buffer.MakeWithView(loan)
}

// reclaim makes space ours alone again. A view that is still shared moves to new
// memory when it is written to.
func (o *outgoing) reclaim() {
	if len(o.segment.Payload) >= lendFrom {
		_, _ = o.space.WriteAt([]byte{0}, 0)
	}
}

// burstLimit returns the most payload that a burst on route may have, or zero
// if its link takes none.
func burstLimit(route *netstack.Route) int {
	const headers = header.IPv6MinimumSize + header.TCPHeaderMaximumSize
	if !route.HasHostGSOCapability() || route.Loop()&netstack.PacketLoop != 0 {
		return 0
	}
	return max(min(int(route.GSOMaxSize()), maxMSS)-headers, 0)
}

func offloadFor(route *netstack.Route, segmentSize int) netstack.GSO {
	gso := netstack.GSO{
		Type:       netstack.GSOTCPv6,
		L3HdrLen:   header.IPv6MinimumSize,
		MSS:        uint16(segmentSize),
		NeedsCsum:  true,
		CsumOffset: header.TCPChecksumOffset,
	}
	if route.NetProto() == header.IPv4ProtocolNumber {
		gso.Type, gso.L3HdrLen = netstack.GSOTCPv4, header.IPv4MinimumSize
	}
	return gso
}

// segmentsIn counts a burst as the segments that a wire would carry.
func segmentsIn(payload, segmentSize int) uint64 {
	if segmentSize == 0 || payload <= segmentSize {
		return 1
	}
	return uint64((payload + segmentSize - 1) / segmentSize)
}

// noQueue passes each packet straight to the link, as netstack's default does,
// but without allocating a list for it.
type noQueue struct{ link netstack.LinkWriter }

var freeLists = sync.Pool{New: func() any { return new(netstack.PacketBufferList) }}

func (q noQueue) WritePacket(pkt *netstack.PacketBuffer) tcpip.Error {
	list := freeLists.Get().(*netstack.PacketBufferList)
	defer freeLists.Put(list)
	defer list.Reset()
	list.PushBack(pkt.IncRef())
	_, err := q.link.WritePackets(*list)
	return err
}

func (noQueue) Close() {}
