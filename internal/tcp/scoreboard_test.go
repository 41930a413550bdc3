package tcp

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/subtcp/subtcp/pacing"
)

func (b *scoreboard) records() (all []record) {
	for i := b.first; i < b.end; i++ {
		all = append(all, *b.at(i))
	}
	return all
}

func TestRunsLeaveTheScoreboardAsSingleStepsDo(t *testing.T) {
	dropped := 0
	rapid.Check(t, func(t *rapid.T) {
		var runs, steps scoreboard
		runs.clear()
		steps.clear()
		both := []*scoreboard{&runs, &steps}
		una, sent := at(0), 0
		for now := range pacing.Time(30) {
			some := steps.first + index(rapid.IntRange(0, max(steps.len()-1, 0)).Draw(t, "record"))
			switch step := oneOf(t, "step", "send", "ack", "lose", "repair", "sack"); {
			case step == "send" || steps.len() == 0:
				end := sent + rapid.IntRange(1, 12).Draw(t, "segments")
				runs.addRun(now, span{at(sent), at(end)}, mss)
				for ; sent < end; sent++ {
					steps.add(now, span{at(sent), at(sent + 1)})
				}
			case step == "ack":
				una = max(una+1, steps.at(some).end-oneOf(t, "short", pos(0), 1))
				var seen [2]struct {
					segments, bytes int
					newest          order
				}
				seen[0].segments, seen[0].bytes = runs.dropRun(una)
				dropped += seen[0].segments
				for i, b := range both {
					b.acknowledge(una, func(r record) {
						s := &seen[i]
						s.segments, s.bytes, s.newest = s.segments+1, s.bytes+r.size(), max(s.newest, r.order)
					})
				}
				require.Equal(t, seen[1], seen[0])
			default:
				for _, b := range both {
					switch r := b.at(some); {
					case step == "sack":
						b.sack(r.span, func(record) {})
					case step == "lose" && r.fate == inFlight:
						b.markLost(some)
					case step == "repair" && r.fate == lost:
						b.resend(now, some)
					}
				}
			}
			require.Equal(t, steps.records(), runs.records())
			require.Equal(t, []list{steps.flight, steps.lost}, []list{runs.flight, runs.lost})
		}
	})
	require.Positive(t, dropped)
}
