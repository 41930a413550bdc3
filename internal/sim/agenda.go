package sim

// agenda is a heap.Interface of every host, the next to wake first.
type agenda []*host

func (a agenda) Len() int           { return len(a) }
func (a agenda) Less(i, j int) bool { return a[i].wakeAt < a[j].wakeAt }

func (a agenda) Swap(i, j int) {
	a[i], a[j] = a[j], a[i]
	a[i].place, a[j].place = i, j
}

func (a *agenda) Push(x any) {
	h := x.(*host)
	h.place = len(*a)
	*a = append(*a, h)
}

func (*agenda) Pop() any { panic("a host never leaves the agenda") }
