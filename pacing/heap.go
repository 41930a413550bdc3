package pacing

// timerHeap has its earliest timer first. It is not a container/heap, which
// would follow two pointers for each comparison: with thousands of timers, and
// a processor that has just been asleep, each of those misses the cache.
type timerHeap []setting

type setting struct {
	at    Time
	timer *Timer
}

// fanOut children fill one cache line.
const fanOut = 4

func (h *timerHeap) insert(s setting) {
	*h = append(*h, s)
	h.place(len(*h)-1, s)
}

func (h *timerHeap) remove(i int) {
	all, last := *h, len(*h)-1
	all[i].timer.index = unset
	moved := all[last]
	all[last], *h = setting{}, all[:last]
	if i < last {
		h.place(i, moved)
	}
}

// place overwrites slot i with s, and moves that up or down to where it belongs.
func (h timerHeap) place(i int, s setting) {
	for parent := (i - 1) / fanOut; i > 0 && s.at < h[parent].at; i, parent = parent, (parent-1)/fanOut {
		h.put(i, h[parent])
	}
	for child := h.earliestChild(i); child < len(h) && h[child].at < s.at; i, child = child, h.earliestChild(child) {
		h.put(i, h[child])
	}
	h.put(i, s)
}

// earliestChild returns an index past the end if there is none.
func (h timerHeap) earliestChild(i int) int {
	earliest := fanOut*i + 1
	for child := earliest + 1; child <= fanOut*i+fanOut && child < len(h); child++ {
		if h[child].at < h[earliest].at {
			earliest = child
		}
	}
	return earliest
}

func (h timerHeap) put(i int, s setting) { h[i], s.timer.index = s, i }
