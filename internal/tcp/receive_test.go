package tcp

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/subtcp/subtcp/pacing"
)

func TestEverySecondSegmentIsAcknowledgedAndALoneOneAfter40ms(t *testing.T) {
	c := established(t)
	c.receive(0, segment(0))
	c.receive(ms, segment(1))
	c.expect(ms, ack(at(2)))
	c.receive(2*ms, segment(2))
	c.expect(42*ms, ack(at(3)))
}

func TestEagerReceiverAcknowledgesEverySegment(t *testing.T) {
	c := established(t, func(s *setup) { s.config.EagerAcks = true })
	c.receive(0, segment(0))
	c.expect(0, ack(at(1)))
}

func TestPushIsAcknowledgedAtOnceUnlessAReplyIsLikely(t *testing.T) {
	c := established(t)
	c.receive(0, data(1, 10).with(PSH))
	c.expect(0, ack(11))
	c.write(5)
	c.expect(0, data(1, 5))

	c.receive(10*ms, data(11, 10).with(PSH).acking(6))
	c.waitUntil(11 * ms)
	c.write(5)
	c.expect(11*ms, data(6, 5).acking(21))
}

func TestSACKReportsTheNewestIslandFirst(t *testing.T) {
	c := established(t)
	c.receive(0, segment(1))
	c.expect(0, ack(1).sack(at(1), at(2)))
	c.receive(0, segment(5))
	c.expect(0, ack(1).sack(at(5), at(6)).sack(at(1), at(2)))
	c.receive(0, segment(3))
	c.expect(0, ack(1).sack(at(3), at(4)).sack(at(5), at(6)).sack(at(1), at(2)))
	c.receive(0, segment(2))
	c.expect(0, ack(1).sack(at(1), at(4)).sack(at(5), at(6)))
	c.receive(0, segment(0))
	c.expect(0, ack(at(4)).sack(at(5), at(6)))
	c.read(4 * mss)
}

func TestDuplicatesAreReportedOnce(t *testing.T) {
	c := established(t)
	c.receive(0, segment(0), segment(0))
	c.expect(0, ack(at(1)).sack(at(0), at(1)))
	c.receive(0, segment(2), segment(3), segment(3))
	c.expect(0, ack(at(1)).sack(at(3), at(4)).sack(at(2), at(4)))
	c.receive(0, segment(4))
	c.expect(0, ack(at(1)).sack(at(2), at(5)))
}

func TestOverlappingDataIsTakenOnce(t *testing.T) {
	c := established(t)
	c.receive(0, data(1, 600), data(301, 600))
	c.expect(0, ack(901).sack(301, 601))
	c.read(900)
}

func TestHoleIsReportedInABareAckBesideWholeSegments(t *testing.T) {
	c := established(t)
	c.write(mss)
	c.receive(0, segment(1))
	c.expect(0, segment(0), ack(1).sack(at(1), at(2)))
}

func TestIslandsAreLimitedAndTheStreamStillCompletes(t *testing.T) {
	c := established(t)
	const end = 2 * (maxIslands + 100)
	for seq := pos(2); seq <= end; seq += 2 {
		c.receive(0, data(seq, 1))
	}
	assert.Equal(t, maxIslands, c.reassembly.islands.Len())
	for seq := pos(1); seq <= end; seq++ {
		c.receive(0, data(seq, 1))
	}
	c.read(end)
}

func withReceiveBuffer(size int) option {
	return withOptions(func(o *Options) { o.ReceiveBuffer = BufferLimit{size, size} })
}

func TestDataPastTheWindowIsCutOffButItsAckCounts(t *testing.T) {
	c := established(t, withReceiveBuffer(1500))
	c.write(10)
	c.expect(0, data(1, 10))
	c.receive(ms, segment(0), segment(1).with(FIN))
	c.expect(ms, ack(1501).offering(0))
	c.receive(2*ms, data(1501, 500).acking(11))
	c.expect(2*ms, ack(1501).offering(0))
	assert.Zero(t, c.Info().Unacked)
	c.read(1500)
	c.readFails(ErrWouldBlock)
}

func TestReceiverOpensItsWindowOnlyByAUsefulStep(t *testing.T) {
	c := established(t, withReceiveBuffer(4*mss))
	c.receive(0, segments(0, 3)...)
	c.expect(0, ack(at(4)).offering(0))
	take := func(n int) {
		_, err := c.Read(c.now, new(tcpip.SliceWriter(make([]byte, n))))
		require.NoError(t, err)
	}
	take(mss - 1)
	c.receive(ms, ack(1).from(at(4)-1))
	c.expect(ms, ack(at(4)).offering(0))
	take(1)
	c.expect(ms, ack(at(4)).offering(mss))
}

func TestPAWSDropsAnOldTimestampUntilTheClockMayHaveWrapped(t *testing.T) {
	c := established(t, withTimestamps)
	c.receive(0, segment(0).with(PSH).stamped(100))
	c.expect(0, ack(at(1)))
	c.receive(ms, segment(1).stamped(99))
	c.expect(ms, ack(at(1)))
	c.read(mss)

	c.receive(25*24*time.Hour, segment(1).stamped(99))
	c.read(mss)
}

func TestEchoIsOfTheOldestUnacknowledgedSegment(t *testing.T) {
	c := established(t, withTimestamps)
	c.receive(0, segment(0).stamped(100), segment(1).stamped(101))
	assert.Equal(t, uint32(100), c.expect(0, ack(at(2)))[0].TSEcr)
	c.receive(0, segment(3).stamped(102))
	assert.Equal(t, uint32(100), c.expect(0, ack(at(2)).sack(at(3), at(4)))[0].TSEcr)
	c.receive(0, segment(2).stamped(103))
	assert.Equal(t, uint32(103), c.expect(0, ack(at(4)))[0].TSEcr)
}

func TestBuffersGrowToFillALongFatPath(t *testing.T) {
	for _, noTimestamps := range []bool{false, true} {
		p := newPair(t, 100*ms)
		p.gap = 50 * time.Microsecond // the path holds 2.9 MB
		p.client().config.NoTimestamps = noTimestamps
		// The line needs 0.7 s and slow start 1 s. At 128 KiB a round trip it would be 15 s.
		assert.Less(t, p.transfer(20<<20), 3*time.Second)
	}
}

func TestSlowFlowHoldsLittle(t *testing.T) {
	p := newPair(t, 4*ms)
	p.client().config.Controller = fixedWindow(0.25)
	p.client().toWrite = 1 << 30
	p.dial(p.client())
	p.runUntil(p.finished, 10*time.Second)
	assert.LessOrEqual(t, p.client().Info().Unsent, 16<<10)
	assert.Equal(t, 128<<10, p.server().Info().ReceiveBuffer)
}

func TestExhaustedMemoryLeavesEachBufferItsReserve(t *testing.T) {
	p := newPair(t, 4*ms)
	p.memory.limit = 0
	p.server().readFrom = pacing.Time(time.Hour / 2)
	var peak int64
	p.meddle = func(*transit) { peak = max(peak, p.memory.Used()) }
	p.transfer(1 << 20)
	assert.LessOrEqual(t, peak, int64(2*(bufferReserve+pageSize)))
}

// RFC 2018 §4.
func TestEveryAckBelowAHoleCarriesSACK(t *testing.T) {
	c := established(t)
	c.receive(0, segment(20), segment(1), segment(3), segment(5), segment(7))
	c.receive(0, segment(0), segment(2), segment(4), segment(6))
	c.expect(0, ack(at(8)).sack(at(20), at(21)))
}

func TestWithoutSACKTheWindowStandsStillBelowAHole(t *testing.T) {
	c := established(t, withoutSACK, withReceiveBuffer(8*mss))
	c.receive(0, segment(0), segment(2))
	c.expect(0, ack(at(1)).offering(7*mss))
	c.read(mss)
	c.receive(0, segment(3))
	c.expect(0, ack(at(1)).offering(7*mss))
}

func TestUrgentDataIsDeliveredInLine(t *testing.T) {
	c := established(t)
	c.receive(0, segment(0).with(header.TCPFlagUrg))
	c.read(mss)
}

func TestReadOnANewConnectionSendsNoWindowUpdate(t *testing.T) {
	c := accepting(t, syn())
	c.expect(0, synAck())
	c.receive(10*ms, ack(1))
	c.readFails(ErrWouldBlock)
	c.expect(time.Second)
}
