package cc

// literal is a controller with our departures from the memo taken out.
type literal struct {
	Controller
	memoGrowth, waitsForAck bool
}

func (l literal) Traits() Traits {
	traits := l.Controller.Traits()
	traits.WaitsForAck = l.waitsForAck
	return traits
}

func (l literal) OnAck(ack Ack) Window {
	window := l.Controller.OnAck(ack)
	if !l.memoGrowth || !ack.MayGrow || ack.Window < ack.Threshold {
		return window
	}
	return ack.Window + min(Bytes(ack.Delivered).Scale(int64(Bytes(ack.MSS)), int64(ack.Window)), MaxWindow)
}

func (l literal) OnCongestion(event Congestion) Window {
	event.Standard = event.Standard || l.memoGrowth // whole steps up need whole steps down
	return l.Controller.OnCongestion(event)
}
