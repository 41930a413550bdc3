package interop_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/lab"
	"github.com/subtcp/subtcp/internal/testenv"
)

// BenchmarkReferencePath measures the queue on real packets. Kernel clients send
// to a Linux receiver, either directly or through the proxy command in a process
// of its own. docs/measuring.md gives the method.
func BenchmarkReferencePath(b *testing.B) {
	testenv.Need(b, "real packets", lab.Check())
	runner := lab.CommandRunner(testenv.Binary(b))
	for _, flows := range []int{12, 48} {
		for _, controller := range []string{"linux-reno", "reno", "dctcp"} {
			b.Run(fmt.Sprintf("flows=%d/cc=%s", flows, controller), func(b *testing.B) {
				run := experiment.Default()
				run.Groups[0].Flows, run.Groups[0].CC = flows, controller
				benchmarkRun(b, runner, run)
			})
		}
	}
}

// benchmarkRun reports the mean of each figure over the iterations.
func benchmarkRun(b *testing.B, runner experiment.Runner, run experiment.Run) {
	b.Helper()
	sums := map[string]float64{}
	for b.Loop() {
		result, err := runner(b.Context(), run, nil)
		require.NoError(b, err)
		sums["mean-ms"] += float64(result.QueueDelay.Mean)
		sums["p99-ms"] += float64(result.QueueDelay.P99)
		sums["utilization-%"] += 100 * result.Utilization
		sums["jain"] += result.Jain
		sums["dropped-%"] += 100 * result.Dropped
		sums["full-sized-%"] += 100 * result.FullSized
	}
	for unit, sum := range sums {
		b.ReportMetric(sum/float64(b.N), unit)
	}
	b.ReportMetric(0, "ns/op") // a run's length is fixed, so leave it out
}
