package cc

const (
	// alphaOne is an alpha of 1 in fixed point.
	alphaOne = 1 << 20
	// alphaGain is 1/g (RFC 8257 §4.2).
	alphaGain = 16
)

// NewDCTCP returns a controller that reduces its window in proportion to the
// fraction of bytes that were marked (RFC 8257).
func NewDCTCP() Controller { return &dctcp{alpha: alphaOne} }

type dctcp struct {
	alpha int64
	// The bytes acknowledged in this round, and those of them that were marked.
	acked, marked int64
}

func (*dctcp) Traits() Traits { return Traits{Name: "dctcp", CountsMarks: true} }

// OnAck updates alpha once a round (RFC 8257 §3.3).
func (d *dctcp) OnAck(ack Ack) Window {
	d.acked += int64(ack.Delivered)
	d.marked += int64(ack.Marked)
	if ack.EndsRound && d.acked > 0 {
		fraction := min(d.marked, d.acked) * alphaOne / d.acked
		d.alpha = (d.alpha*(alphaGain-1) + fraction) / alphaGain
		d.acked, d.marked = 0, 0
	}
	return Grow(ack)
}

// OnCongestion treats loss as Reno does (RFC 8257 §3.5).
func (d *dctcp) OnCongestion(event Congestion) Window {
	if event.Signal != Mark {
		return Shrink(event, event.Window/2)
	}
	return Shrink(event, event.Window.Scale(d.alpha, 2*alphaOne))
}
