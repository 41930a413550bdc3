package relay

import (
	"bytes"
	"errors"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/subtcp/subtcp/stack"
)

// eventDelivered is how our TCP says that its FIN has been acknowledged.
const eventDelivered = waiter.EventInternal

// stackLeg is a connection of our stack.
type stackLeg struct {
	conn     *stack.Conn
	endpoint tcpip.Endpoint
	queue    *waiter.Queue

	readable, writable watch
	source             bytes.Reader // here so that a write allocates nothing
}

func newStackLeg(conn *stack.Conn) *stackLeg {
	l := &stackLeg{conn: conn}
	l.endpoint, l.queue = conn.Endpoint()
	l.readable.start(l.endpoint, l.queue, waiter.ReadableEvents)
	l.writable.start(l.endpoint, l.queue, waiter.WritableEvents)
	return l
}

func (l *stackLeg) read(size chunkSize) (*chunk, error) {
	l.readable.await()
	data := borrow(size)
	return data.filled(l.conn.Read(data.bytes))
}

func (l *stackLeg) awaitRoom() { l.writable.await() }

func (l *stackLeg) write(data []byte) (waited bool, err error) {
	l.source.Reset(data)
	n, _ := l.endpoint.Write(&l.source, tcpip.WriteOptions{}) // the Conn will meet any error again
	l.source.Reset(nil)
	if int(n) == len(data) {
		return false, nil
	}
	_, err = l.conn.Write(data[n:])
	return true, err
}

func (l *stackLeg) closeWrite() error    { return l.conn.CloseWrite() }
func (l *stackLeg) awaitDelivery() error { return l.outcome(eventDelivered) }
func (l *stackLeg) awaitEnd() error      { return l.outcome(waiter.EventHUp) }

// outcome waits for an event, and returns the connection's failure, if any.
func (l *stackLeg) outcome(event waiter.EventMask) error {
	var w watch
	w.start(l.endpoint, l.queue, event|waiter.EventHUp)
	defer l.queue.EventUnregister(&w.entry)
	w.await()
	if err := l.endpoint.LastError(); err != nil {
		return errors.New(err.String())
	}
	return nil
}

// watch lets one goroutine wait until an endpoint is ready.
type watch struct {
	endpoint tcpip.Endpoint
	entry    waiter.Entry
	news     chan struct{}
}

func (w *watch) start(endpoint tcpip.Endpoint, queue *waiter.Queue, events waiter.EventMask) {
	w.endpoint = endpoint
	w.entry, w.news = waiter.NewChannelEntry(events)
	queue.EventRegister(&w.entry)
}

func (w *watch) await() {
	for w.endpoint.Readiness(w.entry.Mask()) == 0 {
		<-w.news
	}
}
