package tun

import (
	"errors"
	"os"
	"sync"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/tunio"
)

// freeParts holds lists for the pieces of a packet, which the kernel gathers.
var freeParts = sync.Pool{New: func() any { return new([][]byte) }}

// WritePackets hands packets to the kernel, and returns how many it took. It is
// safe for concurrent use.
func (d *Device) WritePackets(packets netstack.PacketBufferList) (int, tcpip.Error) {
	parts := freeParts.Get().(*[][]byte)
	defer freeParts.Put(parts)
	for written, pkt := range packets.AsSlice() {
		*parts = appendParts((*parts)[:0], pkt)
		if err := d.kernel.Send(*parts, offloadOf(pkt)); err != nil {
			return written, writeError(err)
		}
	}
	return packets.Len(), nil
}

// appendParts walks the views itself, since PacketBuffer.AsSlices allocates.
func appendParts(parts [][]byte, pkt *netstack.PacketBuffer) [][]byte {
	views, unusedHeadroom := pkt.AsViewList()
	for view := views.Front(); view != nil; view = view.Next() {
		skip := min(unusedHeadroom, view.Size())
		unusedHeadroom -= skip
		if skip < view.Size() {
			parts = append(parts, view.AsSlice()[skip:])
		}
	}
	return parts
}

// offloadOf returns the work that a TCP has left to the kernel.
func offloadOf(pkt *netstack.PacketBuffer) tunio.Offload {
	gso := &pkt.GSOOptions
	if gso.Type != netstack.GSOTCPv4 && gso.Type != netstack.GSOTCPv6 || !gso.NeedsCsum {
		return tunio.Offload{}
	}
	offload := tunio.Offload{
		Checksum:       tunio.Partial,
		ChecksumStart:  uint16(len(pkt.NetworkHeader().Slice())),
		ChecksumOffset: gso.CsumOffset,
	}
	if pkt.Data().Size() > int(gso.MSS) {
		offload.SegmentSize, offload.IPv6 = gso.MSS, gso.Type == netstack.GSOTCPv6
		offload.HeaderSize = offload.ChecksumStart + uint16(len(pkt.TransportHeader().Slice()))
	}
	return offload
}

func writeError(err error) tcpip.Error {
	switch {
	case errors.Is(err, os.ErrClosed):
		return &tcpip.ErrClosedForSend{}
	case errors.Is(err, syscall.EINVAL):
		return &tcpip.ErrMalformedHeader{}
	case errors.Is(err, syscall.ENOBUFS), errors.Is(err, syscall.ENOMEM):
		return &tcpip.ErrNoBufferSpace{}
	}
	return &tcpip.ErrNetworkUnreachable{} // the device is down or gone
}
