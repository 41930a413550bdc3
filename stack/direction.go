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
	turn  sync.Mutex
	entry waiter.Entry

	mu sync.Mutex
	// news is set when that caller should look again. Guarded by mu.
	news     bool
	changed  sync.Cond   // half the size of a channel
	deadline time.Time   // guarded by mu
	timer    *time.Timer // nil until the first deadline; guarded by mu
}

func (d *direction) open(queue *waiter.Queue, events waiter.EventMask) {
	d.changed.L = &d.mu
	d.entry.Init(d, events)
	queue.EventRegister(&d.entry)
}

func (d *direction) close(queue *waiter.Queue) {
	queue.EventUnregister(&d.entry)
	d.setDeadline(time.Time{})
	d.wake()
}

func (d *direction) wait() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for !d.news {
		d.changed.Wait()
	}
	d.news = false
}

func (d *direction) NotifyEvent(waiter.EventMask) { d.wake() }

func (d *direction) wake() {
	d.mu.Lock()
	d.news = true
	d.mu.Unlock()
	d.changed.Signal()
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
