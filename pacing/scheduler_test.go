//nolint:thelper // functions that take a scheduler are tests, not helpers
package pacing

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var alarms = map[string]func() alarm{"native": newAlarm, "portable": newRuntimeAlarm}

func withEachAlarm(t *testing.T, test func(*testing.T, *Scheduler)) {
	t.Helper()
	for name, newAlarm := range alarms {
		t.Run(name, func(t *testing.T) {
			s := startScheduler(newAlarm())
			defer s.Close()
			test(t, s)
		})
	}
}

func TestTimersFireInOrderAndNeverEarly(t *testing.T) {
	withEachAlarm(t, func(t *testing.T, s *Scheduler) {
		var fired []Time
		var all sync.WaitGroup
		all.Add(200)
		// Set from the scheduler's own goroutine, so that none fires before all are set.
		s.NewTimer(func() {
			start := Now()
			for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(200) {
				at := start.Add(time.Duration(n) * 20 * time.Microsecond)
				s.NewTimer(func() {
					assert.GreaterOrEqual(t, Now(), at)
					fired = append(fired, at)
					all.Done()
				}).Set(at)
			}
		}).Set(0)
		all.Wait()
		assert.True(t, slices.IsSorted(fired))
	})
}

func TestSetReplacesTheEarlierSetting(t *testing.T) {
	withEachAlarm(t, func(t *testing.T, s *Scheduler) {
		fired := make(chan string, 3)
		named := func(name string) *Timer { return s.NewTimer(func() { fired <- name }) }
		stopped, postponed, hastened := named("stopped"), named("postponed"), named("hastened")
		hastened.Set(Now().Add(time.Hour))
		s.NewTimer(func() {
			stopped.Set(Now())
			postponed.Set(Now())
			stopped.Set(Never)
			postponed.Set(Now().Add(time.Hour))
			hastened.Set(Now().Add(ms))
		}).Set(Now())
		assert.Equal(t, "hastened", <-fired)
	})
}

func TestClosedSchedulerFiresNothing(t *testing.T) {
	withEachAlarm(t, func(t *testing.T, s *Scheduler) {
		timer := s.NewTimer(func() { t.Error("fired") })
		timer.Set(Now().Add(time.Hour))
		s.Close()
		timer.Set(Now())
	})
}

func TestHeapKeepsTheEarliestFirst(t *testing.T) {
	s := &Scheduler{wakeAt: awake}
	random, want := rand.New(rand.NewPCG(1, 1)), slices.Repeat([]Time{Never}, 100)
	var timers []*Timer
	for range want {
		timers = append(timers, s.NewTimer(nil))
	}
	for range 10_000 {
		i := random.IntN(len(timers))
		if random.IntN(2) == 0 && len(s.timers) > 0 {
			i = slices.Index(timers, s.timers[0].timer)
		}
		want[i] = []Time{Never, Time(random.IntN(1000)), Time(random.IntN(1000))}[random.IntN(3)]
		timers[i].Set(want[i])
		if earliest := slices.Min(want); earliest == Never {
			require.Empty(t, s.timers)
		} else {
			require.Equal(t, earliest, s.timers[0].at)
		}
	}
}

// BenchmarkLateness reports how late a timer 300 µs ahead fires.
func BenchmarkLateness(b *testing.B) {
	for name, newAlarm := range alarms {
		b.Run(name, func(b *testing.B) {
			s := startScheduler(newAlarm())
			defer s.Close()
			fired := make(chan Time)
			timer := s.NewTimer(func() { fired <- Now() })
			var lateness []time.Duration
			for b.Loop() {
				at := Now().Add(300 * time.Microsecond)
				timer.Set(at)
				lateness = append(lateness, (<-fired).Sub(at))
			}
			slices.Sort(lateness)
			b.ReportMetric(float64(lateness[len(lateness)/2].Microseconds()), "p50-µs")
			b.ReportMetric(float64(lateness[len(lateness)*99/100].Microseconds()), "p99-µs")
		})
	}
}
