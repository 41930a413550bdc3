package cc

// NewReno returns a controller that halves its window on congestion and
// otherwise grows it additively (RFC 5681).
func NewReno() Controller { return reno{} }

type reno struct{}

func (reno) Traits() Traits { return Traits{Name: "reno"} }

func (reno) OnAck(ack Ack) Window { return Grow(ack) }

func (reno) OnCongestion(event Congestion) Window { return Shrink(event, event.Window/2) }
