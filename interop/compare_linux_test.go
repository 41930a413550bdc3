package interop_test

import (
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/require"
)

var (
	chosenRelays = flag.String("relays", ".*", "`regexp` for the whole names of the relays that BenchmarkCompare runs")
	chosenLoads  = flag.String("loads", ".*", "`regexp` for the whole names of its loads")
	span         = flag.Duration("span", 500*time.Millisecond, "how long each of its measurements lasts")
)

// rivals are the pairs whose ratios are printed.
var rivals = [][2]string{
	{"proxy", "slirp4netns-1500"}, {"proxy", "slirp4netns-65520"},
	{"subtcp", "netstack"}, {"subtcp-gonet", "netstack"}, {"subtcp-plain", "netstack-plain"},
	{"kernel", "netstack"},
}

// BenchmarkCompare puts each relay under each load, in as many rounds as
// -benchtime says. The relays take turns, so that a spell of noise is shared.
// docs/speed.md gives the method.
func BenchmarkCompare(b *testing.B) {
	relays := choose(b, "-relays", *chosenRelays, contenders, func(c contender) string { return c.name })
	chosen := choose(b, "-loads", *chosenLoads, loads, func(l load) string { return l.name })
	results := scoreboard{samples: map[cell][]float64{}}
	for b.Loop() {
		for _, l := range chosen {
			for _, relay := range relays {
				for _, f := range measure(b, relay, l, *span) {
					results.add(cell{relay.name, l.name + " " + f.unit}, f.value)
				}
			}
		}
	}
	results.print(os.Stdout)
	b.ReportMetric(0, "ns/op")
}

// This keeps the benchmark working.
func TestRelaysOfTheComparisonAnswerRequests(t *testing.T) {
	each(t, []string{"subtcp", "netstack-plain"}, func(t subtest, name string) {
		figures := measure(t, libraryRelay(name), load{measure: timeRequests}, time.Millisecond)
		require.Positive(t, figures[0].value)
	})
}

func measure(tb testing.TB, relay contender, l load, span time.Duration) []figure {
	tb.Helper()
	c := &course{TB: tb}
	defer c.close()
	defer func() {
		if tb.Failed() {
			tb.Logf("the relay was %s, and the load %s", relay.name, l.name)
		}
	}()
	c.build(relay)
	return l.measure(c, span)
}

func choose[T any](b *testing.B, flag, pattern string, all []T, name func(T) string) (chosen []T) {
	b.Helper()
	matcher, err := regexp.Compile("^(" + pattern + ")$")
	require.NoError(b, err, flag)
	var names []string
	for _, item := range all {
		if names = append(names, name(item)); matcher.MatchString(name(item)) {
			chosen = append(chosen, item)
		}
	}
	require.NotEmpty(b, chosen, "%s matches none of %s", flag, strings.Join(names, ", "))
	return chosen
}

type cell struct{ relay, measure string }

// scoreboard holds each round's figures.
type scoreboard struct {
	relays, measures []string // in order of appearance
	samples          map[cell][]float64
}

func (s *scoreboard) add(c cell, value float64) {
	if !slices.Contains(s.relays, c.relay) {
		s.relays = append(s.relays, c.relay)
	}
	if !slices.Contains(s.measures, c.measure) {
		s.measures = append(s.measures, c.measure)
	}
	s.samples[c] = append(s.samples[c], value)
}

// ratios compares two relays within each round, as the machine's speed drifts.
func (s *scoreboard) ratios(pair [2]string, measure string) []float64 {
	ratios := slices.Clone(s.samples[cell{pair[0], measure}])
	for round, rival := range s.samples[cell{pair[1], measure}] {
		ratios[round] /= rival
	}
	return ratios
}

// print gives the figures of each relay, and then the ratios of rivals.
func (s *scoreboard) print(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for measures := range slices.Chunk(s.measures, 4) {
		row := func(title string, text func(measure string) string) {
			fmt.Fprint(table, title)
			for _, measure := range measures {
				fmt.Fprint(table, "\t", text(measure))
			}
			fmt.Fprintln(table)
		}
		row("\nmedian (least-most)", func(measure string) string { return measure })
		for _, relay := range s.relays {
			row(relay, func(measure string) string { return summary(s.samples[cell{relay, measure}]) })
		}
		for _, pair := range rivals {
			if slices.Contains(s.relays, pair[0]) && slices.Contains(s.relays, pair[1]) {
				row(pair[0]+" / "+pair[1], func(measure string) string { return summary(s.ratios(pair, measure)) })
			}
		}
	}
	_ = table.Flush()
}

// summary is a median with its range.
func summary(values []float64) string {
	sorted, last := slices.Sorted(slices.Values(values)), len(values)-1
	median := (sorted[last/2] + sorted[(last+1)/2]) / 2
	return fmt.Sprintf("%s (%s-%s)", short(median), short(sorted[0]), short(sorted[last]))
}

func short(value float64) string {
	switch size := math.Abs(value); {
	case size >= 100:
		return fmt.Sprintf("%.0f", value)
	case size >= 10:
		return fmt.Sprintf("%.1f", value)
	}
	return fmt.Sprintf("%.2f", value)
}
