// Package report presents the results of experiments: as a table and a plot for
// people, and as JSON for programs.
//
// Of this module it imports only experiment.
package report

import (
	"encoding/json"
	"io"

	"github.com/subtcp/subtcp/internal/experiment"
)

// Row is a result under the name that the reader will know it by.
type Row struct {
	Label string
	experiment.Result
}

// WriteJSON writes rows as one experiment.Report.
func WriteJSON(w io.Writer, mode experiment.Mode, rows []Row) error {
	runs := make([]experiment.Result, len(rows))
	for i, row := range rows {
		runs[i] = row.Result
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(experiment.NewReport(mode, runs))
}
