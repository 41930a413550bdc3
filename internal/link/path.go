package link

import (
	"errors"
	"fmt"
	"time"

	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/units"
)

const (
	// MTU is the size of the largest IP packet that hosts send over a path.
	MTU = 1500

	// FrameOverhead is what a frame takes of the rate and the buffer besides
	// its IP packet: an Ethernet header and check sequence.
	FrameOverhead = 18 * units.Byte
)

// Path describes a bottleneck and the wires on either side of it.
type Path struct {
	// Rate limits the forward direction. The reverse one has no limit.
	Rate units.Rate
	// ForwardDelay and ReverseDelay are the propagation times.
	ForwardDelay, ReverseDelay time.Duration
	// Buffer is the most that may wait, counted in frames' bytes.
	Buffer units.Bytes
	// AQM manages the queue.
	AQM aqm.Policy
}

// RTT returns the base round-trip time, without queueing or transmission.
func (p Path) RTT() time.Duration { return p.ForwardDelay + p.ReverseDelay }

// Validate reports a setting that cannot work.
func (p Path) Validate() error {
	switch {
	case p.Rate <= 0:
		return fmt.Errorf("a rate of %v carries nothing: use one above zero", p.Rate)
	case p.ForwardDelay < 0 || p.ReverseDelay < 0:
		return fmt.Errorf("a delay of %v is negative: use zero or more", min(p.ForwardDelay, p.ReverseDelay))
	case p.Buffer < MTU+FrameOverhead:
		return fmt.Errorf("a buffer of %v cannot hold a full frame: use %d bytes or more", p.Buffer, MTU+FrameOverhead)
	case p.AQM == nil:
		return errors.New("the path has no queue manager: name one, such as tail drop")
	}
	return p.AQM.Validate()
}
