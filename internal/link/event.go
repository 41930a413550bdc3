package link

import (
	"time"

	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/pacing"
)

// Event reports what happened to one packet at the bottleneck. Events come in
// order of time, though the link may learn of a departure, and report it, only
// at the next call after it.
type Event struct {
	Kind EventKind
	At   pacing.Time
	// Verdict is what was done to the packet at this point.
	Verdict aqm.Verdict
	// Backlog is what waits after the event.
	Backlog aqm.Backlog
	// Sojourn is how long a departing packet waited, and Transmission how long
	// it will now occupy the link.
	Sojourn, Transmission time.Duration
}

// EventKind says at which end of the queue an event took place.
type EventKind uint8

// Every forward packet arrives, and departs unless it was dropped on arrival.
const (
	Arrival EventKind = iota
	Departure
)
