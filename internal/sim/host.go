package sim

import (
	"container/heap"
	"io"
	"math"
	"math/rand/v2"

	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/seqnum"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/internal/tcp"
	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

// host is one end of a flow: a connection and the application on it.
type host struct {
	flow      int
	direction link.Direction // of what it sends
	peer      *host
	config    tcp.Config
	conn      *tcp.Conn // nil at a receiver until the SYN arrives
	// writeFrom is when the application begins to write without end.
	writeFrom pacing.Time

	wakeAt pacing.Time // may be earlier than needed
	place  int         // in the agenda
}

type packet struct {
	to      *host
	segment tcp.Segment
}

// connect opens a flow over the idle link, and returns its sender.
func (s *simulation) connect(flow int, run experiment.Run, controller cc.Factory, random *rand.Rand) *host {
	newHost := func(direction link.Direction, controller cc.Factory) *host {
		h := &host{flow: flow, direction: direction, writeFrom: pacing.Never, wakeAt: pacing.Never, config: tcp.Config{
			ISS:        seqnum.Value(random.Uint32()),
			Seed:       random.Uint64(),
			MSS:        link.MTU - header.IPv4MinimumSize - header.TCPMinimumSize,
			SafeMSS:    tcp.SafeMSSv4,
			Controller: controller,
			MinWindow:  run.MinWindow,
			NoECN:      !run.ECN,
			LazyAcks:   run.LazyAcks,
			Recorder:   s.record,
		}}
		heap.Push(&s.hosts, h)
		return h
	}
	// The receiver echoes marks by RFC 3168 whatever the sender runs, as an
	// unmodified Linux receiver does.
	sender, receiver := newHost(link.Forward, controller), newHost(link.Reverse, cc.NewReno)
	sender.peer, receiver.peer = receiver, sender

	sender.conn = tcp.Dial(s.now, sender.config, tcp.DefaultOptions())
	s.serve(sender)
	for sender.conn.State().Opening() {
		s.step()
	}
	return sender
}

func (s *simulation) record(event tcp.Event) {
	if event == tcp.TimedOut {
		s.recorder.TimedOut(s.now, 1)
	}
}

func (s *simulation) deliver(p *link.Packet[packet]) {
	h, seg := p.Body.to, &p.Body.segment
	seg.ECN = tcp.Codepoint(p.ECN)
	if h.conn == nil {
		h.conn = tcp.Accept(s.now, h.config, tcp.DefaultOptions(), seg)
	} else {
		h.conn.Receive(s.now, seg)
	}
	if n, _ := h.conn.Read(s.now, io.Discard); n > 0 {
		s.recorder.Delivered(s.now, h.flow, units.Bytes(n))
	}
	s.serve(h)
}

// serve lets the host's application write and its connection send.
func (s *simulation) serve(h *host) {
	writing := h.writeFrom <= s.now
	for p := (packet{to: h.peer}); ; s.offer(h, &p) {
		if writing && h.conn.Writable() {
			_, _ = h.conn.Write(endless{}) // a flow that has failed shows as one that delivers nothing
		}
		if !h.conn.Emit(s.now, &p.segment, s.scratch[:]) {
			break
		}
	}
	deadline := h.conn.Deadline()
	if !writing {
		deadline = min(deadline, h.writeFrom)
	}
	if deadline < h.wakeAt {
		h.wakeAt = deadline
		heap.Fix(&s.hosts, h.place)
	}
}

func (s *simulation) offer(from *host, p *packet) {
	size := units.Bytes(header.IPv4MinimumSize + p.segment.HeaderSize() + len(p.segment.Payload))
	if len(p.segment.Payload) > 0 {
		s.recorder.DataPacket(s.now, size)
	}
	s.link.Offer(s.now, link.Packet[packet]{Body: *p, Direction: from.direction, Size: size, ECN: aqm.ECN(p.segment.ECN)})
}

// endless is a tcp.Source of zeros.
type endless struct{}

func (endless) Len() int { return math.MaxInt }

func (endless) Read(b []byte) (int, error) {
	clear(b)
	return len(b), nil
}
