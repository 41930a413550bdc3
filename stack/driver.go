package stack

import (
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/tcp"
	"github.com/subtcp/subtcp/pacing"
)

// maxTimeWaits limits the connections in TIME-WAIT. Any more close at once.
const maxTimeWaits = 1 << 15

// driver is the part of an endpoint that connects its tcp.Conn to the link and
// the clock.
type driver struct {
	route *netstack.Route // nil once the connection is closed
	timer timer
	// wakeAt is the timer's setting, which may be earlier than needed.
	wakeAt pacing.Time
	// sending is set while a goroutine is in the loop of sendAll.
	sending bool
	// state is the last one that was acted on.
	state tcp.State
}

// outgoing is room for one segment.
type outgoing struct {
	segment tcp.Segment
	payload [maxMSS]byte
}

var freeOutgoing = sync.Pool{New: func() any { return new(outgoing) }}

// drive gives the endpoint its connection, and the route that it now owns.
func (e *endpoint) drive(conn *tcp.Conn, route *netstack.Route) {
	e.conn = conn
	e.driver = driver{route: route, timer: e.protocol.clock.newTimer(e.wake), wakeAt: pacing.Never, state: conn.State()}
	if e.protocol.closed.Load() {
		conn.Abort()
	}
}

func (e *endpoint) wake() {
	e.mu.Lock()
	e.wakeAt = pacing.Never
	e.settleAndUnlock()
}

// settleAndUnlock follows every change to an endpoint. It sends what is due,
// sets the timer, releases mu, and only then tells those who are waiting.
func (e *endpoint) settleAndUnlock() {
	if e.route != nil && !e.sending {
		e.sendAll()
		e.scheduleWake()
	}
	var opened opener
	if e.conn != nil && e.conn.State() != e.state {
		if e.state.Opening() && !e.conn.State().Opening() {
			opened = e.opener
		}
		e.changeState()
	}
	established, ready := opened != nil && e.conn.WasEstablished(), e.readiness()
	news := ready &^ e.notified
	e.notified = ready
	e.mu.Unlock()

	if opened != nil {
		opened.handshakeEnded(e, established)
	}
	if news != 0 {
		e.queue.Notify(news)
	}
}

// sendAll releases mu around each packet, because a link may hand us the answer
// before it returns. Whoever enters meanwhile leaves the sending to this loop,
// which keeps the segments in order and the call stack shallow.
func (e *endpoint) sendAll() {
	e.sending = true
	out := freeOutgoing.Get().(*outgoing)
	for e.conn.Emit(e.protocol.clock.now(), &out.segment, out.payload[:]) {
		to := envelope{e.route, e.info.ID.LocalPort, e.info.ID.RemotePort, e.settings.ip, e.socket.options.GetMark()}
		e.mu.Unlock()
		err := e.protocol.send(to, &out.segment)
		e.mu.Lock()
		// Other failures are losses like any other.
		if _, shrunk := err.(*tcpip.ErrMessageTooLong); shrunk {
			e.conn.TooBig(out.segment.Seq, mssFor(e.route.MTU()))
		}
	}
	freeOutgoing.Put(out)
	e.sending = false

	if e.conn.State() == tcp.TimeWait && e.protocol.timeWaits.Load() >= maxTimeWaits {
		e.conn.Dismiss()
	}
	if e.conn.State() == tcp.Closed {
		e.route.Release()
		e.route = nil
	}
}

// scheduleWake leaves the timer alone when the deadline moves later, as the
// retransmission timer's does with every ACK. An early wake-up sets it again.
func (e *endpoint) scheduleWake() {
	if deadline := e.conn.Deadline(); deadline < e.wakeAt || e.conn.State() == tcp.Closed {
		e.wakeAt = deadline
		e.timer.Set(deadline)
	}
}

func (e *endpoint) changeState() {
	from, to := e.state, e.conn.State()
	e.state = to
	e.countTransition(from, to)
	if from == tcp.TimeWait {
		e.protocol.timeWaits.Add(-1)
	}
	switch to {
	case tcp.TimeWait:
		e.protocol.timeWaits.Add(1)
		e.releasePort()
	case tcp.Closed:
		e.releaseClaims()
	}
}
