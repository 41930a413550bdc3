package stack

import (
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/waiter"
)

// direction lets the readers of a Conn, or its writers, wait for the endpoint
// and for a deadline. Unlike gonet it allocates nothing to do so, which matters
// when every paced segment wakes a reader.
type direction struct {
	// turn is held for a whole call, so that one caller waits at a time and
	// concurrent writes do not interleave.
	turn sync.Mutex
	// news holds a token when that caller should look again.
	news  chan struct{}
	entry waiter.Entry

	mu       sync.Mutex
	deadline time.Time   // guarded by mu
	timer    *time.Timer // nil until the first deadline; guarded by mu
}

func (d *direction) open(queue *waiter.Queue, events waiter.EventMask) {
	d.entry, d.news = waiter.NewChannelEntry(events)
	queue.EventRegister(&d.entry)
}

func (d *direction) close(queue *waiter.Queue) {
	queue.EventUnregister(&d.entry)
	d.setDeadline(time.Time{})
	d.wake()
}

func (d *direction) wake() {
	select {
	case d.news <- struct{}{}:
	default:
	}
}

func (d *direction) setDeadline(t time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer != nil {
		d.timer.Stop()
	}
	if d.deadline = t; t.IsZero() {
		return
	}
	// t may be a time of day. The deadline must be on the timer's monotonic clock.
	left := time.Until(t)
	d.deadline = time.Now().Add(left)
	if d.timer == nil {
		d.timer = time.AfterFunc(left, d.wake)
	} else {
		d.timer.Reset(left)
	}
}

func (d *direction) expired() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return !d.deadline.IsZero() && time.Until(d.deadline) <= 0
}
