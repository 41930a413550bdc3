package report

import (
	"fmt"
	"strings"
)

// Table sets rows side by side. Loss stands next to the queue, because a short
// queue is easily had by dropping packets.
func Table(rows []Row) string {
	cells := [][]string{{"Sender", "Mean queue", "p99 queue", "Dropped", "Timeouts", "Utilisation", "Jain"}}
	for _, row := range rows {
		cells = append(cells, []string{
			row.Label,
			fmt.Sprintf("%.1f ms", row.QueueDelay.Mean),
			fmt.Sprintf("%.1f ms", row.QueueDelay.P99),
			fmt.Sprintf("%.2f%%", 100*row.Dropped),
			fmt.Sprint(row.Timeouts),
			fmt.Sprintf("%.1f%%", 100*row.Utilization),
			fmt.Sprintf("%.2f", row.Jain),
		})
	}
	return align(cells)
}

// align sets the first column to the left, and the figures to the right, which
// text/tabwriter cannot do in one table.
func align(cells [][]string) string {
	widths := make([]int, len(cells[0]))
	for _, line := range cells {
		for column, cell := range line {
			widths[column] = max(widths[column], len(cell))
		}
	}
	var out strings.Builder
	for _, line := range cells {
		fmt.Fprintf(&out, "%-*s", widths[0], line[0])
		for column := 1; column < len(line); column++ {
			fmt.Fprintf(&out, "  %*s", widths[column], line[column])
		}
		out.WriteByte('\n')
	}
	return out.String()
}
