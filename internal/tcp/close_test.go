package tcp

import (
	"bytes"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/pacing"
)

func TestActiveCloseWaitsInTimeWait(t *testing.T) {
	c := established(t)
	c.write(100)
	c.CloseWrite()
	c.expect(0, data(1, 100).with(FIN))
	c.is(FinWait1)
	c.receive(10*ms, ack(102))
	c.is(FinWait2)
	c.receive(20*ms, fin(1))
	c.expect(20*ms, ack(2))
	c.readFails(io.EOF)

	// A repeated FIN means that our ACK was lost, and the wait begins again.
	c.receive(30*time.Second, fin(1))
	c.expect(30*time.Second, ack(2))
	c.expect(89 * time.Second)
	c.is(TimeWait)
	c.expect(90 * time.Second)
	c.is(Closed)
	assert.NoError(t, c.Err())
}

func TestPassiveCloseMaySendAfterThePeersFin(t *testing.T) {
	c := established(t)
	c.receive(0, data(1, 100).with(FIN))
	c.expect(0, ack(102))
	c.is(CloseWait)
	c.read(100)
	c.readFails(io.EOF)

	c.waitUntil(time.Hour)
	c.write(mss)
	c.expect(time.Hour, segment(0))
	c.Close(c.now)
	c.expect(time.Hour, fin(at(1)))
	c.is(LastAck)
	c.receive(time.Hour+10*ms, ack(at(1)+1))
	c.is(Closed)
	assert.NoError(t, c.Err())
}

func TestSimultaneousClose(t *testing.T) {
	c := established(t)
	c.CloseWrite()
	c.expect(0, fin(1))
	c.receive(5*ms, fin(1))
	c.expect(5*ms, ack(2))
	c.is(Closing)
	c.receive(10*ms, ack(2))
	c.is(TimeWait)
}

// halfClosed returns a connection in FIN-WAIT-2, at time zero.
func halfClosed(t *testing.T, options ...option) *script {
	t.Helper()
	c := established(t, options...)
	c.CloseWrite()
	c.expect(0, fin(1))
	c.receive(0, ack(2))
	return c
}

func TestHalfCloseWaitsAsLongAsTheAnswerTakes(t *testing.T) {
	c := halfClosed(t)
	_, err := c.Write(bytes.NewReader([]byte{1}))
	require.ErrorIs(t, err, ErrWriteClosed)
	c.receive(24*time.Hour, segment(0).with(FIN))
	c.read(mss)
	c.readFails(io.EOF)
}

func TestOrphanLeavesFinWait2AfterAMinute(t *testing.T) {
	c := halfClosed(t)
	c.Close(c.now)
	c.expect(time.Minute, rst(2).acking(1))
	c.is(Closed)
}

func TestLostFinIsSentAgain(t *testing.T) {
	c := established(t)
	c.CloseWrite()
	c.expect(0, fin(1))
	c.expect(210*ms, fin(1))
}

func TestFinOutOfOrderWaitsForTheDataBeforeIt(t *testing.T) {
	c := established(t)
	c.receive(0, segment(1).with(FIN))
	c.expect(0, ack(1).sack(at(1), at(2)+1))
	c.readFails(ErrWouldBlock)
	c.receive(ms, segment(0))
	c.expect(ms, ack(at(2)+1))
	c.read(2 * mss)
	c.readFails(io.EOF)
}

func TestCloseOverUnreadDataResets(t *testing.T) {
	c := established(t)
	c.receive(0, segment(0))
	c.Close(c.now)
	c.expect(0, rst(1).acking(at(1)))
}

func TestDataForAnOrphanResets(t *testing.T) {
	c := halfClosed(t)
	c.Close(c.now)
	c.receive(ms, segment(0))
	c.expect(ms, rst(2).acking(1))
}

func TestCloseReadKeepsThePeerMoving(t *testing.T) {
	p := newPair(t, 10*ms)
	p.client().toWrite = 1 << 20
	p.server().readFrom, p.server().keepOpen = pacing.Never, true
	p.dial(p.client())
	p.runUntil(p.finished, time.Second)
	p.server().CloseRead()
	p.serve(p.server())
	assert.True(t, p.runUntil(p.client().Flushed, time.Second))
	assert.Zero(t, p.memory.Used())
}

func TestAbortNeverLooksLikeACleanEnd(t *testing.T) {
	c := established(t)
	c.receive(0, segment(0).with(FIN))
	c.Abort()
	c.expect(0, rst(1).acking(at(1)+1))
	c.readFails(ErrAborted)
}

func inTimeWait(t *testing.T, options ...option) *script {
	t.Helper()
	c := halfClosed(t, options...)
	c.receive(0, segment(0).with(FIN).stamped(500))
	c.expect(0, ack(at(1)+1))
	return c
}

func TestLastAckLeavesEvenWithoutTimeWait(t *testing.T) {
	c := inTimeWait(t, withOptions(func(o *Options) { o.TimeWaitTimeout = 0 }))
	c.expect(ms)
	c.is(Closed)
}

func TestTimeWaitIgnoresResets(t *testing.T) {
	c := inTimeWait(t)
	c.receive(ms, rst(at(1)+1))
	c.expect(ms)
	c.is(TimeWait)
}

func TestTimeWaitYieldsOnlyToANewerSyn(t *testing.T) {
	before, after := syn().from(500), syn().from(at(2))
	c := inTimeWait(t)
	assert.True(t, c.YieldsTo(c.fromPeer(after)))
	assert.False(t, c.YieldsTo(c.fromPeer(before)))

	c = inTimeWait(t, withTimestamps)
	assert.True(t, c.YieldsTo(c.fromPeer(before.stamped(501))))
	assert.True(t, c.YieldsTo(c.fromPeer(after.stamped(500))))
	assert.False(t, c.YieldsTo(c.fromPeer(before.stamped(500))))
	assert.False(t, c.YieldsTo(c.fromPeer(after.stamped(499))))
	assert.True(t, origin(ourISS).seq(2).LessThan(c.SuccessorISS()))
}

func TestTimeWaitIsRedialledOnlyWithTimestamps(t *testing.T) {
	c := inTimeWait(t)
	assert.False(t, c.Redialable(c.now.Add(time.Second)))
	c = inTimeWait(t, withTimestamps)
	assert.False(t, c.Redialable(c.now))
	assert.True(t, c.Redialable(c.now.Add(ms)))
}

func TestLossJustBeforeTheFinNeedsNoTimeout(t *testing.T) {
	p := newPair(t, 4*ms)
	dropped := false
	p.meddle = func(s *transit) {
		if !dropped && len(s.Payload) > 0 && origin(ourISS).pos(s.Seq, 0) == 1+3*1448 {
			s.copies, dropped = 0, true
		}
	}
	assert.Less(t, p.transfer(5*1448), 50*ms)
	assert.Zero(t, p.client().counts[TimedOut])
}

func TestLossJustBeforeABareFinNeedsNoTimeout(t *testing.T) {
	c := established(t)
	c.receive(0, fin(at(1)))
	c.expect(0, ack(1).sack(at(1), at(1)+1))
}

func TestFinBeforeDataAlreadyReceivedIsNotBelieved(t *testing.T) {
	c := established(t)
	c.receive(0, segment(2), segment(0).with(FIN))
	c.read(mss)
	c.readFails(ErrWouldBlock)
}
