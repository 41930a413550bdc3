package tcp

import "sync"

const pageSize = 4096

type page [pageSize]byte

var freePages = sync.Pool{New: func() any { return new(page) }}

// buffer holds bytes of a stream by position, in pages that exist only where
// there is data. An empty buffer holds no page, and a hole costs nothing.
type buffer struct {
	pages  ring[*page] // indexed by position / pageSize
	memory *Memory
}

// piece returns the storage for the start of s, up to the end of its page.
func (b *buffer) piece(s span) []byte {
	number := index(s.start / pageSize)
	for b.pages.end <= number {
		b.pages.push(nil)
	}
	slot := b.pages.at(number)
	if *slot == nil {
		*slot = freePages.Get().(*page)
		b.memory.charge(pageSize)
	}
	rest := (*slot)[s.start%pageSize:]
	return rest[:min(len(rest), s.size())]
}

func (b *buffer) store(at pos, data []byte) {
	for end := at + pos(len(data)); at < end; {
		n := copy(b.piece(span{at, end}), data)
		at, data = at+pos(n), data[n:]
	}
}

func (b *buffer) load(at pos, data []byte) {
	for end := at + pos(len(data)); at < end; {
		n := copy(data, b.piece(span{at, end}))
		at, data = at+pos(n), data[n:]
	}
}

// keep frees the pages before live, or all of them if live is empty. Nothing
// before live may be stored or loaded afterwards.
func (b *buffer) keep(live span) {
	first := index(live.start / pageSize)
	for b.pages.len() > 0 && (b.pages.first < first || live.size() <= 0) {
		if p := b.pages.pop(); p != nil {
			freePages.Put(p)
			b.memory.charge(-pageSize)
		}
	}
	if b.pages.len() == 0 {
		b.pages.first, b.pages.end = first, first
	}
}

// free gives up everything, for good.
func (b *buffer) free() {
	b.keep(span{})
	b.pages = ring[*page]{}
}
