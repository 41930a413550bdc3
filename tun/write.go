package tun

import (
	"errors"
	"os"
	"sync"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"
)

// scratchPool holds the buffers in which headers and payload are joined.
var scratchPool = sync.Pool{New: func() any { return new([]byte) }}

// WritePackets hands packets to the kernel, and returns how many it took. It is
// safe for concurrent use.
func (d *Device) WritePackets(packets netstack.PacketBufferList) (int, tcpip.Error) {
	scratch := scratchPool.Get().(*[]byte)
	defer scratchPool.Put(scratch)
	for written, pkt := range packets.AsSlice() {
		*scratch = appendPacket((*scratch)[:0], pkt)
		if _, err := d.packets.Write(*scratch); err != nil {
			return written, writeError(err)
		}
	}
	return packets.Len(), nil
}

// appendPacket walks the views itself, since PacketBuffer.AsSlices allocates.
func appendPacket(dst []byte, pkt *netstack.PacketBuffer) []byte {
	views, unusedHeadroom := pkt.AsViewList()
	for view := views.Front(); view != nil; view = view.Next() {
		skip := min(unusedHeadroom, view.Size())
		unusedHeadroom -= skip
		dst = append(dst, view.AsSlice()[skip:]...)
	}
	return dst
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
