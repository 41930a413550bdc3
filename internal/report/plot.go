package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/subtcp/subtcp/internal/experiment"
)

const (
	plotWidth = 60 // columns of data
	maxLines  = 6  // in the tallest panel
	axisWidth = 9  // columns for a label on the delay axis
)

// eighths holds a cell filled from the bottom by as many eighths as its index.
var eighths = []rune(" ▁▂▃▄▅▆▇█")

// Plot draws each row's queue delay over the measured time, from and to. The
// panels share one scale and each is only as tall as its queue, so they compare
// at a glance without colour.
func Plot(rows []Row, from, to time.Duration) string {
	panels := make([][]float64, len(rows))
	var peak float64
	for i, row := range rows {
		panels[i] = columns(row.Curves.Queue)
		peak = max(peak, slices.Max(panels[i]))
	}
	step := roundStep(peak / maxLines)

	var out strings.Builder
	for i, row := range rows {
		fmt.Fprintf(&out, "%*s  %s\n", axisWidth, "", row.Label)
		drawPanel(&out, panels[i], step)
	}
	fmt.Fprintf(&out, "%*s └%s\n", axisWidth, "", strings.Repeat("─", plotWidth))
	fmt.Fprintf(&out, "%*s  %-*v%*v\n", axisWidth, "", plotWidth/2, from, plotWidth/2, to)
	return out.String()
}

// columns averages a series down to the width of the plot.
func columns(series []experiment.Band) []float64 {
	means := make([]float64, plotWidth)
	for i := range means {
		part := series[i*len(series)/plotWidth : (i+1)*len(series)/plotWidth]
		for _, band := range part {
			means[i] += float64(band.Mean) / float64(len(part))
		}
	}
	return means
}

// roundStep returns the least of 0.1, 0.2, 0.5, 1, 2, 5... that is at least x.
func roundStep(x float64) float64 {
	for decade := 0.1; ; decade *= 10 {
		for _, multiple := range []float64{1, 2, 5} {
			if multiple*decade >= x {
				return multiple * decade
			}
		}
	}
}

// drawPanel gives each line step milliseconds, and labels it with its top.
func drawPanel(out *strings.Builder, delays []float64, step float64) {
	height := func(delay float64) int { return int(math.Round(8 * delay / step)) }
	cells := make([]rune, len(delays))
	for line := max(height(slices.Max(delays))-1, 0) / 8; line >= 0; line-- {
		for i, delay := range delays {
			cells[i] = eighths[min(max(height(delay)-8*line, 0), 8)]
		}
		label := fmt.Sprintf("%.5g ms", float64(line+1)*step)
		fmt.Fprintf(out, "%*s ┤%s\n", axisWidth, label, strings.TrimRight(string(cells), " "))
	}
}
