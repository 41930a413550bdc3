package link

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/subtcp/subtcp/internal/aqm"
	"github.com/subtcp/subtcp/internal/units"
	"github.com/subtcp/subtcp/pacing"
)

const ms = time.Millisecond

// testPath takes one millisecond for each full frame, and queues three.
func testPath() Path {
	const frame = MTU + FrameOverhead
	return Path{Rate: frame.Over(ms), ForwardDelay: 10 * ms, ReverseDelay: 5 * ms, Buffer: units.QueueBytes(3 * frame), AQM: aqm.TailDrop{}}
}

// rig drives a link whose packets are numbers.
type rig struct {
	*Link[int]
	events    []Event
	discarded []int
}

func newRig(path Path) *rig {
	r := &rig{}
	r.Link = New(path, nil, 1, Hooks[int]{
		Observe: func(e Event) { r.events = append(r.events, e) },
		Discard: func(id int) { r.discarded = append(r.discarded, id) },
	})
	return r
}

func (r *rig) offer(at time.Duration, direction Direction, ids ...int) {
	for _, id := range ids {
		r.Offer(pacing.Time(at), Packet[int]{Body: id, Direction: direction, Size: MTU, ECN: aqm.ECT0})
	}
}

type delivery struct {
	at  time.Duration
	id  int
	ecn aqm.ECN
}

// drain takes every packet at its deadline, and checks that none comes sooner.
func (r *rig) drain(t *testing.T) []delivery {
	t.Helper()
	var got []delivery
	for at := r.Deadline(); at != pacing.Never; at = r.Deadline() {
		_, early := r.Take(at - 1)
		require.False(t, early)
		p, ok := r.Take(at)
		require.True(t, ok)
		got = append(got, delivery{time.Duration(at), p.Body, p.ECN})
	}
	return got
}

func TestForwardIsPacedAndReverseIsOnlyDelayed(t *testing.T) {
	r := newRig(testPath())
	r.offer(0, Forward, 1, 2)
	r.offer(6500*time.Microsecond, Reverse, 3)
	assert.Equal(t, []delivery{{11 * ms, 1, aqm.ECT0}, {11500 * time.Microsecond, 3, aqm.ECT0}, {12 * ms, 2, aqm.ECT0}}, r.drain(t))
}

func TestFullBufferDropsTheTail(t *testing.T) {
	r := newRig(testPath())
	r.offer(0, Forward, 1, 2, 3, 4, 5)
	r.offer(1*ms, Forward, 6, 7)
	assert.Equal(t, []int{5, 7}, r.discarded, "the frame in transmission takes no room")
	assert.Len(t, r.drain(t), 5)
}

func TestLateDriverSeesExactDepartures(t *testing.T) {
	r := newRig(testPath())
	r.offer(0, Forward, 1, 2, 3)
	r.Advance(pacing.Time(time.Hour))
	assert.Equal(t, Event{Kind: Departure, At: pacing.Time(2 * ms), Sojourn: 2 * ms, Transmission: ms, Size: MTU, Charged: units.FullFrame}, r.events[len(r.events)-1])
}

// headPolicy gives its verdicts in turn to the packets at the head.
type headPolicy struct {
	aqm.TailDrop
	verdicts []aqm.Verdict
}

func (p *headPolicy) NewManager(aqm.Queue) aqm.Manager  { return p }
func (p *headPolicy) OnArrival(aqm.Arrival) aqm.Verdict { return aqm.Pass }

func (p *headPolicy) OnDeparture(aqm.Departure) (verdict aqm.Verdict) {
	verdict, p.verdicts = p.verdicts[0], p.verdicts[1:]
	return verdict
}

func TestManagerMayActAtTheHead(t *testing.T) {
	path := testPath()
	path.AQM = &headPolicy{verdicts: []aqm.Verdict{aqm.Pass, aqm.Drop, aqm.Mark}}
	r := newRig(path)
	r.offer(0, Forward, 1, 2, 3)
	assert.Equal(t, []delivery{{11 * ms, 1, aqm.ECT0}, {12 * ms, 3, aqm.CE}}, r.drain(t))
	assert.Equal(t, []int{2}, r.discarded)
}

func TestEveryPacketComesBackOnceAndInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		path := testPath()
		path.Buffer = units.QueueBytes(60 * units.FullFrame)
		path.AQM = aqm.GSP{Threshold: units.QueueTime(2 * ms), Interval: 4 * ms, Tau: 20 * ms}
		r := newRig(path)
		var now pacing.Time
		var taken []int
		take := func() {
			for p, ok := r.Take(now); ok; p, ok = r.Take(now) {
				taken = append(taken, p.Body)
			}
		}
		count := rapid.IntRange(1, 200).Draw(t, "count")
		for id := range count {
			now += pacing.Time(rapid.IntRange(0, int(ms)).Draw(t, "gap"))
			size := units.Bytes(rapid.IntRange(40, MTU).Draw(t, "size"))
			r.Offer(now, Packet[int]{Body: id, Size: size, ECN: aqm.ECN(id % 4)})
			take()
		}
		now = pacing.Never
		take()
		assert.IsIncreasing(t, taken)
		assert.Equal(t, count, len(taken)+len(r.discarded))
		for i, e := range r.events[1:] {
			require.GreaterOrEqual(t, e.At, r.events[i].At)
			require.LessOrEqual(t, e.Backlog.Bytes, path.Buffer.BytesAt(path.Rate))
		}
	})
}

func TestNoAllocationPerPacket(t *testing.T) {
	l := New(testPath(), nil, 1, Hooks[int]{Observe: func(Event) {}})
	var now pacing.Time
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		for range 100 {
			now = now.Add(ms)
			l.Offer(now, Packet[int]{Size: MTU})
			l.Take(now)
		}
	}))
}

func TestImpossiblePathsAreRefused(t *testing.T) {
	require.NoError(t, testPath().Validate())
	for want, spoil := range map[string]func(*Path){
		"rate":          func(p *Path) { p.Rate = 0 },
		"delay":         func(p *Path) { p.ReverseDelay = -1 },
		"buffer":        func(p *Path) { p.Buffer = units.QueueBytes(MTU) },
		"queue manager": func(p *Path) { p.AQM = nil },
		"gsp":           func(p *Path) { p.AQM = aqm.GSP{} },
	} {
		path := testPath()
		spoil(&path)
		assert.ErrorContains(t, path.Validate(), want)
	}
}
