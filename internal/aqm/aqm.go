// Package aqm holds the queue managers of the bottleneck.
//
// A manager only decides. The link owns the packets and the buffer, tells the
// manager of each arrival and departure, and carries out its verdict. Time is
// an argument, so real packets and virtual time drive the same code. A new
// manager is one file with a Policy and a Manager.
//
// Of this module it imports only pacing and units.
package aqm

import (
	"fmt"
	"time"

	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

// Policy is a kind of queue manager together with its parameters.
type Policy interface {
	// Validate reports a parameter that cannot work.
	Validate() error
	// NewManager returns a manager for one queue, which starts empty.
	NewManager() Manager
	// String gives the policy as NAME:key=value,key=value.
	fmt.Stringer
}

// Manager decides the fate of the packets of one queue. Time never runs
// backward from one call to the next.
type Manager interface {
	// OnArrival judges a packet at the tail of the queue.
	OnArrival(Arrival) Verdict
	// OnDeparture judges a packet at the head, as the link is about to send it.
	OnDeparture(Departure) Verdict
}

// Backlog is what waits in the queue. It counts neither the packet being
// judged nor the one being transmitted.
type Backlog struct {
	Packets int
	Bytes   units.Bytes
}

// Arrival describes a packet that has reached the queue.
type Arrival struct {
	Now     pacing.Time
	ECN     ECN
	Backlog Backlog
	// Overflows is set if the buffer has no room for the packet, which is
	// then dropped whatever the verdict.
	Overflows bool
}

// Departure describes a packet whose turn has come.
type Departure struct {
	Now     pacing.Time
	ECN     ECN
	Backlog Backlog
	// Sojourn is how long the packet has waited.
	Sojourn time.Duration
}

// Verdict is what becomes of a packet.
type Verdict uint8

// The verdicts.
const (
	Pass Verdict = iota
	Mark
	Drop
)

// ECN is the ECN field of an IP header (RFC 3168 §5).
type ECN uint8

// The codepoints, with their values on the wire.
const (
	NotECT ECN = 0b00
	ECT1   ECN = 0b01
	ECT0   ECN = 0b10
	CE     ECN = 0b11
)

// signal returns the verdict that tells a packet's sender of congestion.
func signal(ecn ECN) Verdict {
	if ecn == NotECT {
		return Drop
	}
	return Mark
}
