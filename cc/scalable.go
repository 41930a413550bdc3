package cc

const (
	// The window grows by 1/scalableIncrease of what is delivered, and falls
	// by 1/scalableDecrease of itself.
	scalableIncrease = 100
	scalableDecrease = 8
	// Below legacyWindow segments, standard Scalable TCP is Reno.
	legacyWindow = 16
)

// NewScalable returns Kelly's Scalable TCP, whose increase and decrease are
// both in proportion to the window. Such a law needs no change below one segment.
func NewScalable() Controller { return scalable{} }

type scalable struct{}

func (scalable) Traits() Traits { return Traits{Name: "scalable"} }

func (scalable) OnAck(ack Ack) Window {
	if !ack.MayGrow || ack.Window < ack.Threshold || isLegacy(ack.State) {
		return Grow(ack)
	}
	return ack.Window + Bytes(ack.Delivered)/scalableIncrease
}

func (scalable) OnCongestion(event Congestion) Window {
	if isLegacy(event.State) {
		return event.Window / 2
	}
	return event.Window - event.Window/scalableDecrease
}

func isLegacy(s State) bool { return s.Standard && s.Window < legacyWindow*Bytes(s.MSS) }
