// Package block recycles the buffers in which data passes between a link
// and TCP without being copied. They are netstack's views, which count their
// references. Netstack's own pool would do, but it clears each one, and that
// costs half as much as the copy that we are avoiding.
//
// It imports nothing of this module.
package block

import (
	"math/bits"
	"sync"

	"gvisor.dev/gvisor/pkg/buffer"
)

const (
	// PacketSize holds any IP packet.
	PacketSize = buffer.MaxChunkSize
	// MinSize is a block's least capacity. Each is a power of two.
	MinSize = 1 << minBits
	// MaxSize is the most that stays in the processor's cache until it is sent.
	MaxSize = 1 << maxBits
	// Worthwhile is the least data for which a block is better than a copy.
	Worthwhile = PacketSize/4 + 1

	minBits, maxBits = 12, 18
)

// free holds blocks by the base-2 logarithm of their capacity.
var free [maxBits + 1]sync.Pool

func bitsFor(size int) int { return max(bits.Len(uint(size-1)), minBits) }

// Get returns a view that nobody shares, of size bytes, from one to MaxSize.
// It holds whatever it held before.
func Get(size int) *buffer.View {
	view, ok := free[bitsFor(size)].Get().(*buffer.View)
	if !ok {
		view = buffer.NewView(1 << bitsFor(size))
	}
	view.Reset()
	view.Grow(size)
	// A view that is still shared moves to new memory when it is written to.
	_, _ = view.WriteAt([]byte{0}, 0)
	return view
}

// Put takes the place of Release for any view. Its clones stay valid.
func Put(view *buffer.View) {
	if n := bitsFor(view.Capacity()); n <= maxBits && view.Capacity() == 1<<n {
		free[n].Put(view)
	} else {
		view.Release()
	}
}
