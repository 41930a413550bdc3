// Package block recycles the large buffers in which data passes between a link
// and TCP without being copied. They are netstack's views, which count their
// references. Netstack's own pool would do, but it clears each one, and that
// costs half as much as the copy that we are avoiding.
//
// It imports nothing of this module.
package block

import (
	"sync"

	"gvisor.dev/gvisor/pkg/buffer"
)

const (
	// MaxSize holds any IP packet.
	MaxSize = buffer.MaxChunkSize
	// Worthwhile is the least data for which a block is better than a copy.
	Worthwhile = MaxSize/4 + 1
)

// free holds blocks by their capacity.
var free = map[int]*sync.Pool{MaxSize / 2: {}, MaxSize: {}}

// Get returns a view that nobody shares, of size bytes, from one to MaxSize.
// It holds whatever it held before.
func Get(size int) *buffer.View {
	capacity := MaxSize
	if size <= MaxSize/2 {
		capacity /= 2
	}
	view, ok := free[capacity].Get().(*buffer.View)
	if !ok {
		view = buffer.NewView(capacity)
	}
	view.Reset()
	view.Grow(size)
	// A view that is still shared moves to new memory when it is written to.
	_, _ = view.WriteAt([]byte{0}, 0)
	return view
}

// Put takes the place of Release for any view. Its clones stay valid.
func Put(view *buffer.View) {
	if pool := free[view.Capacity()]; pool != nil {
		pool.Put(view)
	} else {
		view.Release()
	}
}
