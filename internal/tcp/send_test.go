package tcp

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var withNagle = withOptions(func(o *Options) { o.Nagle = true })

func TestNagleHoldsAShortSegmentUntilTheAck(t *testing.T) {
	c := established(t, withNagle)
	c.write(10)
	c.expect(0, data(1, 10))
	c.write(10)
	c.expect(ms)
	c.write(mss)
	c.expect(ms, data(11, mss))
	c.receive(11*ms, ack(11+mss))
	c.expect(11*ms, data(11+mss, 10))
}

func TestCorkHoldsAShortSegmentForOneTimeout(t *testing.T) {
	c := established(t, withOptions(func(o *Options) { o.Cork = true }))
	c.write(10)
	c.expect(210*ms, data(1, 10))
}

func TestSenderAvoidsASillyWindowUntilTheOverride(t *testing.T) {
	c := established(t)
	c.receive(0, ack(1).offering(mss+100))
	c.write(3 * mss)
	c.expect(0, segment(0))
	c.receive(10*ms, ack(at(1)).offering(100))
	c.expect(220*ms, data(at(1), 100))
}

func windowProbe(una pos) packet { return ack(1).from(una - 1) }

func TestClosedWindowIsProbedForAsLongAsThePeerAnswers(t *testing.T) {
	c := established(t)
	c.receive(0, ack(1).offering(0))
	c.write(mss)
	var now time.Duration
	for wait := 210 * ms; now < time.Hour; wait = min(2*wait, time.Minute) {
		now += wait
		c.expect(now, windowProbe(1))
		c.receive(now, ack(1).offering(0))
	}
	c.receive(now, ack(1))
	c.expect(now, segment(0))
	c.counted(TimedOut, 0)
}

func TestRetractedWindowIsNotCongestion(t *testing.T) {
	c := established(t)
	c.write(3 * mss)
	c.expect(0, segments(0, 2)...)
	c.receive(10*ms, ack(at(1)).offering(0))
	c.expect(430*ms, windowProbe(at(1)))
	c.receive(440*ms, ack(at(1)))
	c.expect(440*ms, segments(1, 2)...)
	c.counted(TimedOut, 0)
	c.hasWindow(10)
}

func TestAckIsSentFromInsideARetractedWindow(t *testing.T) {
	c := established(t)
	c.write(3 * mss)
	c.expect(0, segments(0, 2)...)
	c.receive(10*ms, segment(0).with(PSH).acking(at(1)).offering(0))
	c.expect(10*ms, ack(at(1)).from(at(1)))
}

func TestAckFromJustBehindTheWindowStillCounts(t *testing.T) {
	c := established(t)
	c.write(mss)
	c.expect(0, segment(0))
	c.receive(5*ms, segments(0, 1)...)
	c.expect(5*ms, ack(at(2)))
	c.receive(10*ms, ack(at(1)).from(at(1)))
	assert.Zero(t, c.Info().Unacked)
}

func TestOlderSegmentCannotShrinkTheWindow(t *testing.T) {
	c := established(t)
	c.receive(0, segment(1).offering(5000), segment(0).offering(0))
	assert.Equal(t, pos(5001), c.snd.edge)
}

func TestUnacknowledgedSegmentsAreLimited(t *testing.T) {
	c := established(t, withWindow(100))
	for range maxUnacked + 10 {
		c.write(1)
		c.Emit(c.now, new(Segment), make([]byte, mss))
	}
	assert.Equal(t, maxUnacked, c.board.len())
	c.receive(10*ms, ack(2))
	c.expect(10*ms, data(1+maxUnacked, 10))
}

func TestRepairBeyondAShrunkWindowDoesNotBlockOneInsideIt(t *testing.T) {
	c := sending(t, withFixedWindow(10))
	held := func(end int) packet { return ack(1).sack(at(6), at(end)).sack(at(1), at(5)) }
	c.receive(10*ms, held(10))
	sent := c.emit()
	require.Greater(t, len(sent), 2) // segments 0 and 5 again, and new ones
	// Both repairs are lost, and the window now ends before segment 5.
	c.receive(20*ms, held(int(c.snd.nxt/mss)).offering(3*mss))
	for {
		now, sent := c.next()
		if len(sent[0].Payload) > 0 {
			break
		}
		require.Less(t, now, time.Minute, "segment 0 is in the window and is never sent")
		c.receive(now, ack(1).offering(3*mss))
	}
}

func TestSmallOpeningAfterALongPauseIsUsedWithinASecond(t *testing.T) {
	c := established(t)
	c.receive(0, ack(1).offering(0))
	c.write(3 * mss)
	var now time.Duration
	for now < 2*time.Minute {
		now, _ = c.next()
		c.receive(now, ack(1).offering(0))
	}
	c.receive(now+ms, ack(1).offering(mss/2))
	sentAt, _ := c.next()
	assert.Less(t, sentAt-now, time.Second)
}

func TestOldAckCannotMoveTheWindow(t *testing.T) {
	c := established(t)
	c.write(mss)
	c.expect(0, segment(0))
	c.receive(10*ms, ack(at(1)).offering(5000), ack(1).offering(0))
	assert.Equal(t, at(1)+5000, c.snd.edge)
}

func TestAckFromBehindTheWindowMustStillPassPAWS(t *testing.T) {
	c := established(t, withTimestamps)
	c.write(mss)
	c.expect(0, segment(0))
	c.receive(5*ms, segment(0).stamped(100), ack(at(1)).from(1).stamped(99))
	assert.Equal(t, mss, c.Info().Unacked)
}
