package tcp

// index numbers the items of a ring. An item keeps its index for life.
type index int64

// ring is a queue that grows at the back and shrinks at the front, and reaches
// any item in constant time.
type ring[T any] struct {
	items      []T // the length is a power of two
	first, end index
}

func (r *ring[T]) len() int { return int(r.end - r.first) }

func (r *ring[T]) at(i index) *T { return &r.items[int(i)&(len(r.items)-1)] }

func (r *ring[T]) push(item T) index {
	r.reserve(1)
	*r.at(r.end) = item
	r.end++
	return r.end - 1
}

func (r *ring[T]) pop() T {
	var zero T
	slot := r.at(r.first)
	item := *slot
	*slot = zero
	r.first++
	return item
}

// trim gives up the storage of a ring that is empty.
func (r *ring[T]) trim() {
	if r.len() == 0 {
		r.items = nil
	}
}

// reserve makes room for n more items.
func (r *ring[T]) reserve(n int) {
	for r.len()+n > len(r.items) {
		r.grow()
	}
}

func (r *ring[T]) grow() {
	old := *r
	r.items = make([]T, max(4, 2*len(old.items)))
	for i := r.first; i < r.end; i++ {
		*r.at(i) = *old.at(i)
	}
}
