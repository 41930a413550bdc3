// Package link models a path with one bottleneck: forward, a managed queue, a
// transmitter of fixed rate and a wire; in reverse, only a wire.
//
// A Link is a state machine with three verbs: Offer a packet, Take those that
// are due, and ask for the next Deadline. It has no I/O, lock or clock, and
// never looks inside a packet, so real packets and virtual time drive the same
// code. It works out every departure at its exact time, however late it is
// called: a driver that oversleeps delays deliveries, but loses no capacity.
//
// Of this module it imports only aqm, pacing and units.
package link

import (
	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

// Direction is the way that a packet travels.
type Direction uint8

// The directions.
const (
	Forward Direction = iota // through the bottleneck
	Reverse
)

// Packet is a driver's packet, with all that the link needs to know of it.
type Packet[P any] struct {
	Body      P
	Direction Direction
	// Size is the length of the IP packet.
	Size units.Bytes
	// ECN is set to CE by a mark. The driver copies it back into Body.
	ECN aqm.ECN
}

func (p *Packet[P]) frameSize() units.Bytes { return p.Size + FrameOverhead }

// Hooks are a driver's callbacks. Either may be nil, and neither may call the
// link.
type Hooks[P any] struct {
	// Observe is told of each event at the bottleneck.
	Observe func(Event)
	// Discard is handed each dropped packet, so that its memory can be reused.
	Discard func(P)
}

// Link carries packets whose bodies have type P. It is not safe for concurrent
// use, and the time must not run backward from one call to the next.
type Link[P any] struct {
	path    Path
	manager aqm.Manager
	hooks   Hooks[P]

	queue      fifo[stamped[P]] // stamped with the time of arrival
	queueBytes units.Bytes
	idleAt     pacing.Time // when the transmitter finishes its current frame
	wires      [2]wire[P]  // by Direction
}

type stamped[P any] struct {
	Packet[P]
	at pacing.Time
}

// wire holds packets in flight, stamped with the time of delivery.
type wire[P any] struct{ fifo[stamped[P]] }

func (w *wire[P]) nextDelivery() pacing.Time {
	if w.size == 0 {
		return pacing.Never
	}
	return w.peek().at
}

// New returns an idle link. The path must be valid.
func New[P any](path Path, hooks Hooks[P]) *Link[P] {
	return &Link[P]{path: path, manager: path.AQM.NewManager(), hooks: hooks}
}

// Offer hands the link a packet, which comes back through Take or Discard.
func (l *Link[P]) Offer(now pacing.Time, p Packet[P]) {
	if p.Direction == Reverse {
		l.wires[Reverse].push(stamped[P]{p, now.Add(l.path.ReverseDelay)})
		return
	}
	l.Advance(now)
	l.arrive(now, p)
	l.Advance(now)
}

// Take returns the next packet to have reached the far end by now, if any has.
func (l *Link[P]) Take(now pacing.Time) (Packet[P], bool) {
	l.Advance(now)
	first := &l.wires[Forward]
	if other := &l.wires[Reverse]; other.nextDelivery() < first.nextDelivery() {
		first = other
	}
	if first.size == 0 || first.nextDelivery() > now {
		return Packet[P]{}, false
	}
	return first.pop().Packet, true
}

// Deadline returns when Take will next have a packet, or pacing.Never. The
// queue needs no deadline of its own: a packet waits only behind a frame in
// transmission, and that frame is already on the wire.
func (l *Link[P]) Deadline() pacing.Time {
	return min(l.wires[Forward].nextDelivery(), l.wires[Reverse].nextDelivery())
}

// Advance starts every transmission that is due by now. Offer and Take do so
// themselves; a driver calls it to have the last events reported.
func (l *Link[P]) Advance(now pacing.Time) {
	for l.queue.size > 0 && l.idleAt <= now {
		l.depart(max(l.idleAt, l.queue.peek().at))
	}
}

func (l *Link[P]) arrive(now pacing.Time, p Packet[P]) {
	overflows := l.queueBytes+p.frameSize() > l.path.Buffer
	verdict := l.manager.OnArrival(aqm.Arrival{Now: now, ECN: p.ECN, Backlog: l.backlog(), Overflows: overflows})
	if overflows {
		verdict = aqm.Drop
	}
	if l.survives(&p, verdict) {
		l.queue.push(stamped[P]{p, now})
		l.queueBytes += p.frameSize()
	}
	l.report(Event{Kind: Arrival, At: now, Verdict: verdict})
}

func (l *Link[P]) depart(now pacing.Time) {
	p := l.queue.pop()
	l.queueBytes -= p.frameSize()
	event := Event{Kind: Departure, At: now, Sojourn: now.Sub(p.at)}
	event.Verdict = l.manager.OnDeparture(aqm.Departure{Now: now, ECN: p.ECN, Backlog: l.backlog(), Sojourn: event.Sojourn})
	if l.survives(&p.Packet, event.Verdict) {
		event.Transmission = l.path.Rate.TimeFor(p.frameSize())
		l.idleAt = now.Add(event.Transmission)
		l.wires[Forward].push(stamped[P]{p.Packet, l.idleAt.Add(l.path.ForwardDelay)})
	}
	l.report(event)
}

// survives carries out a verdict, and reports whether the packet goes on.
func (l *Link[P]) survives(p *Packet[P], verdict aqm.Verdict) bool {
	switch {
	case verdict == aqm.Mark:
		p.ECN = aqm.CE
	case verdict == aqm.Drop && l.hooks.Discard != nil:
		l.hooks.Discard(p.Body)
	}
	return verdict != aqm.Drop
}

func (l *Link[P]) backlog() aqm.Backlog {
	return aqm.Backlog{Packets: l.queue.size, Bytes: l.queueBytes}
}

func (l *Link[P]) report(event Event) {
	if l.hooks.Observe != nil {
		event.Backlog = l.backlog()
		l.hooks.Observe(event)
	}
}
