package stack

import (
	"context"

	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/internal/tcp"
)

// eventSettled means that nothing written is waiting for the peer any more:
// the FIN was acknowledged, or the connection failed.
const eventSettled = waiter.EventInternal

func (e *endpoint) Readiness(mask waiter.EventMask) waiter.EventMask {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.observeReadiness() & mask
}

// observeReadiness is readiness for a caller that does not settle. Its own read, or
// other connections' use of memory, can take readiness away without an event of
// ours. Whoever has seen it gone must hear when it is back.
func (e *endpoint) observeReadiness() waiter.EventMask {
	ready := e.readiness()
	e.notified &= ready
	return ready
}

func (e *endpoint) readiness() (ready waiter.EventMask) {
	add := func(events waiter.EventMask, condition bool) {
		if condition {
			ready |= events
		}
	}
	add(waiter.ReadableEvents|waiter.WritableEvents|waiter.EventHUp, e.closed)
	switch conn := e.conn; {
	case e.backlog != nil:
		add(waiter.ReadableEvents, len(e.backlog.ready) > 0)
	case conn == nil:
		ready |= waiter.EventHUp
	default:
		add(waiter.ReadableEvents, conn.Readable())
		add(waiter.WritableEvents, conn.Writable())
		add(waiter.EventRdHUp, conn.ReadEnded())
		add(waiter.EventHUp, conn.State() == tcp.Closed || conn.State() == tcp.TimeWait)
		add(waiter.EventErr, conn.Err() != nil)
		add(eventSettled, conn.Flushed() || conn.State() == tcp.Closed)
	}
	return ready
}

// await blocks until the endpoint is ready for one of events, or ctx ends.
func (e *endpoint) await(ctx context.Context, events waiter.EventMask) error {
	entry, signal := waiter.NewChannelEntry(events)
	e.queue.EventRegister(&entry)
	defer e.queue.EventUnregister(&entry)
	for e.Readiness(events) == 0 {
		select {
		case <-signal:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
