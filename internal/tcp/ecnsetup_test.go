package tcp

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// The flags in these tests are written as RFC 9768 has them: AE, CWR, ECE.

// agreement is a connection's kind of feedback, and whether it sends ECT.
type agreement struct{ accurate, ect bool }

var (
	noFeedback         = agreement{}
	classicFeedback    = agreement{ect: true}
	accurateFeedback   = agreement{accurate: true, ect: true}
	accurateWithoutECT = agreement{accurate: true}
)

// agreed sends a segment to see what the handshake settled.
func (c *script) agreed(want agreement, about ...any) {
	c.t.Helper()
	c.write(mss)
	sent := c.emit()
	assert.Equal(c.t, want, agreement{c.Info().AccurateECN, sent[len(sent)-1].ECN != NotECT}, about...)
}

// Table 2, and §3.1.3.
func TestAccECNClientReadsEverySynAck(t *testing.T) {
	for answer, want := range [aceCycle]agreement{
		0b000: noFeedback,
		0b001: classicFeedback,
		0b010: accurateFeedback,
		0b011: accurateWithoutECT,
		0b100: accurateWithoutECT,
		0b101: accurateFeedback,
		0b110: accurateWithoutECT,
		0b111: noFeedback,
	} {
		c := dialing(t, withAccECN)
		offer := c.expect(0, syn().saying(0b111))[0]
		assert.Zero(t, offer.ByteCounts)
		c.receive(10*ms, synAck().saying(ace(answer)))
		c.agreed(want, "%03b", answer)
	}
}

// Table 2, and §3.1.3.
func TestServerAnswersEverySynWhateverItsController(t *testing.T) {
	for offer, answer := range [aceCycle]ace{0b000, 0b010, 0b010, 0b001, 0b010, 0b010, 0b010, 0b010} {
		accepting(t, syn().saying(ace(offer))).expect(0, synAck().saying(answer))
		accepting(t, syn().saying(ace(offer)), func(s *setup) { s.config.NoECN = true }).expect(0, synAck())
	}
}

// Tables 2 and 3. A mark counts on a SYN-ACK, once, and not on a SYN.
func TestHandshakeReportsHowEachSynArrived(t *testing.T) {
	for field, want := range map[Codepoint]struct{ echo, count ace }{
		NotECT: {0b010, 5}, ECT1: {0b011, 5}, ECT0: {0b100, 5}, CE: {0b110, 6},
	} {
		c := accepting(t, syn().saying(0b111).arriving(field))
		c.expect(0, synAck().saying(want.echo))
		c.receive(10*ms, ack(1).saying(0b010))
		c.write(mss)
		c.expect(10*ms, segment(0).saying(5))

		c = dialing(t, withAccECN)
		c.expect(0, syn().saying(0b111))
		c.receive(10*ms, synAck().saying(0b010).arriving(field))
		c.write(mss)
		c.expect(10*ms, ack(1).saying(want.echo), segment(0).saying(want.count))
		c.receive(20*ms, synAck().saying(0b010).arriving(field))
		c.expect(20*ms, ack(1).saying(want.echo))
		c.receive(30*ms, synAck().saying(0b010))
		c.expect(30*ms, ack(1).saying(0b010))
		c.receive(40*ms, segment(0).with(PSH).saying(5), synAck().saying(0b010))
		c.expect(40*ms, ack(at(1)).saying(want.count))
	}
}

// Table 4. After each, the client's count stands still and then shows one mark.
func TestServerReadsEveryAckOfItsSynAck(t *testing.T) {
	for echo, want := range [aceCycle]struct {
		agreement
		count  ace
		window float64
		marks  int
	}{
		0b000: {accurateWithoutECT, 5, 10, 0},
		0b001: {accurateFeedback, 5, 10, 1},
		0b010: {accurateFeedback, 5, 10, 1},
		0b011: {accurateWithoutECT, 5, 10, 1},
		0b100: {accurateWithoutECT, 5, 10, 1},
		0b101: {accurateFeedback, 5, 10, 1},
		0b110: {accurateWithoutECT, 6, 1, 1},
		0b111: {accurateFeedback, 5, 10, 1},
	} {
		c := accepting(t, syn().saying(0b111))
		c.expect(0, synAck().saying(0b010))
		c.receive(10*ms, ack(1).saying(ace(echo)))
		c.hasWindow(want.window)
		c.agreed(want.agreement, "%03b", echo)
		c.receive(20*ms, ack(at(1)).saying(want.count))
		c.counted(MarkEchoed, 0)
		c.agreed(want.agreement)
		c.receive(30*ms, ack(at(2)).saying(want.count+1))
		c.counted(MarkEchoed, want.marks)
	}
}

func TestAccECNSynIsTriedTwiceAndTheFirstAnswerDecides(t *testing.T) {
	for answer, want := range map[ace]agreement{0b010: accurateFeedback, 0b001: noFeedback, 0b000: noFeedback} {
		c := dialing(t, withAccECN)
		c.expect(0, syn().saying(0b111))
		c.expect(time.Second, syn().saying(0b111))
		c.expect(3*time.Second, syn())
		c.receive(3*time.Second, synAck().saying(answer), synAck().saying(answer^0b010))
		c.agreed(want, "%03b", answer)
	}
}

func TestAccECNSynAckGivesUpItsOptionAndThenItsFlags(t *testing.T) {
	c := accepting(t, syn().saying(0b111))
	assert.Equal(t, ByteCounts{Fields: 2, Counts: [3]uint32{1, 0}}, c.expect(0, synAck().saying(0b010))[0].ByteCounts)
	assert.Zero(t, c.expect(time.Second, synAck().saying(0b010))[0].ByteCounts)
	c.expect(3*time.Second, synAck())
	c.receive(3*time.Second, ack(1).saying(0b010))
	c.agreed(accurateWithoutECT)
}

func TestAccECNServerKeepsItsModeButSendsNoECTAfterAPlainSyn(t *testing.T) {
	c := accepting(t, syn().saying(0b111))
	c.expect(0, synAck().saying(0b010))
	c.receive(ms, syn().arriving(ECT0))
	c.expect(ms, synAck().saying(0b100))
	c.receive(10*ms, ack(1).saying(0b010))
	c.agreed(accurateWithoutECT)
}

func TestSynsThatAskForBothKindsOfFeedbackAreReset(t *testing.T) {
	for first, second := range map[ace]ace{0b111: 0b011, 0b011: 0b111} {
		c := accepting(t, syn().saying(first))
		c.emit()
		c.receive(ms, syn().saying(second))
		c.expect(ms, rst(1).acking(1))
		c.is(Closed)
	}
}

func TestSimultaneousOpenUsesAccECNOnlyIfBothAsk(t *testing.T) {
	for _, asks := range [][2]bool{{true, true}, {true, false}, {false, true}} {
		p := newPair(t, 4*ms)
		for i, e := range p.ends {
			if e.toWrite = 20_000; asks[i] {
				e.config.Controller = askingForAccECN(e.config.Controller)
			}
			p.dial(e)
		}
		assert.True(t, p.runUntil(p.finished, time.Second))
		for _, e := range p.ends {
			assert.Equal(t, agreement{asks[0] && asks[1], true}, agreement{e.Info().AccurateECN, e.Info().ECN}, "%v", asks)
			assert.Zero(t, e.counts[MarkEchoed])
		}
	}
}
