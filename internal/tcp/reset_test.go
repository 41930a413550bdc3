package tcp

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestResetComesAfterTheDataThatPrecededItAndStays(t *testing.T) {
	c := established(t)
	c.receive(0, segment(0), rst(at(1)))
	c.is(Closed)
	c.read(mss)
	c.readFails(ErrReset)
	c.readFails(ErrReset)
	_, err := c.Write(bytes.NewReader([]byte{1}))
	assert.ErrorIs(t, err, ErrReset)
}

func TestInexactResetIsChallengedOrIgnored(t *testing.T) {
	c := established(t)
	c.receive(0, rst(2).stray())
	c.expect(0, ack(1))
	c.receive(ms, rst(0).stray(), rst(1<<20).stray())
	c.expect(ms)
	c.is(Established)
}

func TestSynOnAnOpenConnectionIsChallenged(t *testing.T) {
	c := established(t)
	c.receive(0, syn().from(1).stray())
	c.expect(0, ack(1))
	c.is(Established)
}

func TestDataWithAnImpossibleAckIsChallengedAndDropped(t *testing.T) {
	for _, impossible := range []pos{2, 0, -100_000} {
		c := established(t)
		c.receive(0, segment(0).acking(impossible).stray())
		c.expect(0, ack(1))
		c.readFails(ErrWouldBlock)
	}
}

func TestChallengesAreLimited(t *testing.T) {
	c := established(t)
	answers := 0
	for i := range 2000 {
		c.receive(time.Duration(i)*ms, rst(2).stray())
		answers += len(c.emit())
	}
	assert.Equal(t, 2*challengesPerSecond, answers)
}

func TestSegmentWithoutAckIsDropped(t *testing.T) {
	c := established(t)
	c.receive(0, packet{flags: PSH, size: 10})
	c.expect(time.Second)
	c.readFails(ErrWouldBlock)
}

func TestResetForAStranger(t *testing.T) {
	reply, _ := ResetFor(&Segment{Seq: 10, Flags: SYN, Payload: []byte("ab")})
	assert.Equal(t, Segment{Ack: 13, Flags: RST | ACK}, reply)
	reply, _ = ResetFor(&Segment{Seq: 10, Ack: 99, Flags: ACK})
	assert.Equal(t, Segment{Seq: 99, Flags: RST}, reply)
	_, ok := ResetFor(&Segment{Flags: RST | ACK})
	assert.False(t, ok)
}
