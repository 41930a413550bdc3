package tun

import (
	"time"

	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/block"
	"github.com/subtcp/subtcp/internal/bypass"
	"github.com/subtcp/subtcp/internal/tunio"
)

func init() {
	bypass.Of = func(link netstack.LinkEndpoint) bypass.Link {
		if d, ours := link.(*Device); ours {
			return bypassLink{d}
		}
		return nil
	}
}

// bypassLink keeps these methods out of Device's API.
type bypassLink struct{ *Device }

func (l bypassLink) Offer(take func(*bypass.Arrival) bool) { l.take.Store(&take) }

func (l bypassLink) Poll() { l.reader.poll() }

func (l bypassLink) Mute(limit time.Duration) { l.kernel.Mute(limit) }

func (l bypassLink) Send(p *bypass.Departure) error {
	return l.kernel.Send(p.Parts, offloadFor(&p.GSO, int(p.GSO.L3HdrLen), len(p.Parts[0]), p.PayloadSize))
}

// offer reports whether our TCP took the packet that has just been read.
func (r *reader) offer(size int, offload tunio.Offload) bool {
	take := r.take.Load()
	if take == nil {
		return false
	}
	r.arrival = bypass.Arrival{
		Bytes:       r.space.AsSlice()[:size],
		Trusted:     offload.Checksum != tunio.Unchecked,
		SegmentSize: int(offload.SegmentSize),
		Batch:       &r.batch,
	}
	if size < block.Worthwhile {
		return (*take)(&r.arrival)
	}
	r.space.CapLength(size)
	r.arrival.View = r.space
	if !(*take)(&r.arrival) {
		return false
	}
	r.space.Release()
	r.space = block.Get(block.PacketSize)
	return true
}
