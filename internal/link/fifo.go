package link

// fifo is a ring that grows as needed, and so stops allocating once it has
// held its peak. The zero value is empty.
type fifo[T any] struct {
	slots      []T // the length is zero or a power of two
	head, size int
}

func (f *fifo[T]) push(item T) {
	if f.size == len(f.slots) {
		f.grow()
	}
	f.slots[(f.head+f.size)&(len(f.slots)-1)] = item
	f.size++
}

// peek returns the oldest item, which must exist.
func (f *fifo[T]) peek() *T { return &f.slots[f.head] }

// pop removes the oldest item, which must exist.
func (f *fifo[T]) pop() T {
	var item T
	item, f.slots[f.head] = f.slots[f.head], item
	f.head = (f.head + 1) & (len(f.slots) - 1)
	f.size--
	return item
}

func (f *fifo[T]) grow() {
	slots := make([]T, max(16, 2*len(f.slots)))
	n := copy(slots, f.slots[f.head:])
	copy(slots[n:], f.slots[:f.head])
	f.slots, f.head = slots, 0
}
