package cc

import "time"

const (
	// virtualRTT is the round trip that Prague acts as if it had, when its own
	// is shorter. Its rate then hardly depends on the RTT (RFC 9331 §4.3).
	virtualRTT = 25 * time.Millisecond

	// pragueDamping is the k of v/(v+k), in segments. Less gives a longer queue
	// with many flows, and more a smaller share beside classic ones.
	pragueDamping = 4
)

// NewPrague returns the L4S controller: DCTCP's response to marks, on a clock
// of its own, with ECT(1) on the wire. Without AccECN it is Reno.
func NewPrague() Controller { return &prague{dctcp: NewDCTCP()} }

type prague struct {
	dctcp Controller
	// The ages at which alpha may next be updated, and a mark next cut the window.
	updateAt, cutAt time.Duration
}

func (*prague) Traits() Traits { return Traits{Name: "prague", AccurateECN: true, L4S: true} }

func (p *prague) OnAck(ack Ack) Window {
	if !ack.Accurate {
		return reno{}.OnAck(ack)
	}
	if ack.EndsRound = ack.EndsRound && ack.Age >= p.updateAt; ack.EndsRound {
		p.updateAt = ack.Age + virtualRTT
	}
	window := p.dctcp.OnAck(ack)
	if !ack.MayGrow || ack.Window < ack.Threshold {
		return window
	}
	return ack.Window + pragueGrowth(ack)
}

// pragueGrowth works on the virtual window, the v segments that are sent in a
// virtual round trip. A dual queue shares the link on the premise that v gains
// one segment in that time, so Grow's gentle curve would starve it. It gains
// v/(v+k) instead, which is nearly one for a large window and in proportion
// for a small one. Only unmarked bytes count.
func pragueGrowth(ack Ack) Window {
	rtt := max(ack.RTT, time.Microsecond)
	virtual, segment := max(rtt, virtualRTT), Bytes(ack.MSS)
	cost := min(ack.Window.Scale(int64(virtual), int64(rtt)), MaxWindow)
	if !ack.Standard {
		cost += pragueDamping * segment
	}
	return Bytes(ack.Delivered-ack.Marked).Scale(int64(segment), int64(cost)).Scale(int64(rtt), int64(virtual))
}

func (p *prague) OnCongestion(event Congestion) Window {
	switch {
	case event.Signal != Mark || !event.Accurate:
		return reno{}.OnCongestion(event)
	case event.Age < p.cutAt:
		return event.Window
	}
	p.cutAt = event.Age + virtualRTT
	return p.dctcp.OnCongestion(event)
}
