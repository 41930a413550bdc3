package tcp

import (
	"time"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/pacing"
)

// trial asks whether slowing down shortens the queue, in two steps:
//
//  1. Push: double the window on each ACK, up to two segments, while the RTT
//     has not risen by half.
//  2. Ease: halve it at the moment when all others do, and hold it there.
//
// Our own kind make room for a flow that pushes, and if all ease together the
// RTT halves. Either way, ACKs soon come unmarked or early. Rivals are pushed
// down to their floor and no further, so the ACKs stay marked and late.
//
// A sender that is competing has done its pushing, and only eases.
type trial struct {
	step  trialStep
	began pacing.Time // the present step
	need  proof

	// window is what the trial sends with, and before what the sender had.
	window, before, segment cc.Window
	// usualRTT is from before the push, and pushedRTT from its end.
	usualRTT, pushedRTT time.Duration
	// mild means that the queue manager was coping before the push. If the RTT
	// then doubles, the push has met a crowd that sends blind, and must stop.
	mild bool
	// doubts counts those of the acks that were unmarked or early.
	acks, doubts int
}

type trialStep uint8

const (
	pushing trialStep = iota
	easing
)

// proof is how long the ease must last, and for how many ACKs.
type proof struct {
	time time.Duration
	acks int
}

// To begin competing takes more, as a crowd of small windows is slow to make room.
var (
	proofToCompete = proof{2500 * time.Millisecond, 48}
	proofToStay    = proof{time.Second, 12}
)

const (
	// The push lasts for pushTime, or longer for a flow that marks had all but
	// stopped. If some eased while others still pushed, the RTT would not halve
	// even among our own kind.
	pushTime = 300 * time.Millisecond
	// A queue manager never marks quite every packet. So many doubts are
	// excused, and then one in excusedOneIn ACKs.
	excusedDoubts, excusedOneIn = 6, 16
	// longestStep ends a trial that has too few ACKs to go by.
	longestStep = 2 * trialPeriod
)

type finding uint8

const (
	undecided finding = iota
	rivalsPresent
	rivalsAbsent
)

// trialToCompete pushes from twice the window, or twice the least if that is more.
func trialToCompete(dueAt pacing.Time, window, least, segment cc.Window, usualRTT time.Duration) *trial {
	return &trial{
		step: pushing, began: dueAt, need: proofToCompete, usualRTT: usualRTT,
		window: 2 * min(max(window, least), segment), before: window, segment: segment,
	}
}

func trialToStay(now pacing.Time, window, segment cc.Window, rtt time.Duration) *trial {
	return &trial{step: easing, began: now, need: proofToStay, pushedRTT: rtt, window: segment, before: window, segment: segment}
}

func (t *trial) running() bool { return t != nil }

func (t *trial) onAck(now pacing.Time, rtt time.Duration, marked bool) finding {
	switch elapsed := now.Sub(t.began); {
	case elapsed > longestStep, t.mild && rtt > 2*t.usualRTT && elapsed < t.need.time/2:
		return rivalsAbsent
	case t.step == easing:
		return t.ease(now, rtt, marked)
	case rtt < t.usualRTT*3/2 && t.window < 2*t.segment && (elapsed < pushTime || !t.mild):
		t.window = min(2*t.window, 2*t.segment)
	case elapsed >= pushTime:
		t.step, t.began, t.pushedRTT, t.window = easing, now, rtt, t.window/2
	}
	return undecided
}

func (t *trial) ease(now pacing.Time, rtt time.Duration, marked bool) finding {
	if t.acks++; t.acks <= 2 {
		t.pushedRTT = max(t.pushedRTT, rtt) // these left before the window was halved
	}
	if !marked || rtt < max(t.pushedRTT*5/8, t.usualRTT*15/16) {
		t.doubts++
	}
	switch {
	case t.doubts > excusedDoubts+t.acks/excusedOneIn:
		return rivalsAbsent
	case t.acks >= t.need.acks && now.Sub(t.began) >= t.need.time:
		return rivalsPresent
	}
	return undecided
}
