package aqm

// TailDrop gives no signal of its own, so packets are lost only to a full
// buffer.
type TailDrop struct{}

// Validate implements Policy.
func (TailDrop) Validate() error { return nil }

// NewManager implements Policy.
func (TailDrop) NewManager() Manager { return tailDropManager{} }

func (TailDrop) String() string { return "taildrop" }

type tailDropManager struct{}

func (tailDropManager) OnArrival(Arrival) Verdict     { return Pass }
func (tailDropManager) OnDeparture(Departure) Verdict { return Pass }
