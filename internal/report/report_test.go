package report

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/subtcp/subtcp/internal/experiment"
)

// stepped returns a row whose queue changes halfway through.
func stepped(label string, first, second experiment.Milliseconds) Row {
	row := Row{Label: label}
	for i := range experiment.SeriesLength {
		row.Curves.Queue = append(row.Curves.Queue, experiment.Band{Packets: 1, Mean: []experiment.Milliseconds{first, second}[2*i/experiment.SeriesLength]})
	}
	return row
}

func TestTable(t *testing.T) {
	assert.Equal(t, `
Sender       Mean queue  p99 queue  Dropped  Timeouts  Utilisation  Jain
a long name     12.3 ms   100.0 ms   25.00%         7        99.5%  0.88
b                0.0 ms     0.0 ms    0.00%         0         0.0%  0.00
`, "\n"+Table([]Row{
		{"a long name", experiment.Result{Figures: experiment.Figures{
			QueueDelay: experiment.Delays{Mean: 12.34, P99: 100},
			Dropped:    0.25, Timeouts: 7, Utilization: 0.995, Jain: 0.876,
		}}},
		{Label: "b"},
	}))
}

func TestPanelsShareOneScale(t *testing.T) {
	assert.Equal(t, `
           long
    15 ms ┤                              ▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄
    10 ms ┤                              ██████████████████████████████
     5 ms ┤████████████████████████████████████████████████████████████
           short
     5 ms ┤▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂▂
          └────────────────────────────────────────────────────────────
           4s                                                       10s
`, "\n"+Plot([]Row{stepped("long", 5, 12.5), stepped("short", 1.25, 0)}, 4*time.Second, 10*time.Second))
}

func TestEmptyQueueStillHasAnAxis(t *testing.T) {
	assert.Equal(t, 1, strings.Count(Plot([]Row{stepped("idle", 0, 0)}, 0, time.Second), "0.1 ms ┤\n"))
}
