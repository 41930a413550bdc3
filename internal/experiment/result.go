package experiment

import "time"

// FormatVersion changes when a field of a Report is removed or changes its
// meaning. New fields leave it alone.
const FormatVersion = 1

// Mode says which clock a run followed.
type Mode string

// The modes.
const (
	Real    Mode = "real"
	Virtual Mode = "virtual"
)

// Report is the JSON document that the measuring commands print.
type Report struct {
	Version int      `json:"version"`
	Mode    Mode     `json:"mode"`
	Runs    []Result `json:"runs"`
}

// NewReport returns a report in the current format.
func NewReport(mode Mode, runs []Result) Report {
	return Report{Version: FormatVersion, Mode: mode, Runs: runs}
}

// Result holds the figures of one run, none of which includes the warm-up.
type Result struct {
	CC        string  `json:"cc"`
	Flows     int     `json:"flows"`
	ECN       bool    `json:"ecn"`
	MinWindow float64 `json:"min_window"`

	QueueDelay   QueueDelay   `json:"queue_delay_ms"`
	QueuePackets QueuePackets `json:"queue_packets"`
	// Utilization is the fraction of the time that the link was transmitting.
	Utilization float64 `json:"utilization"`
	// GoodputMbit is the rate at which the receivers read, in Mbit/s.
	GoodputMbit float64 `json:"goodput_mbit"`
	// Jain is the fairness index of what each flow delivered, from 1/Flows to
	// 1, or zero if nothing was delivered at all.
	Jain float64 `json:"jain"`
	// Marked and Dropped are fractions of the packets that reached the queue.
	Marked  float64 `json:"marked"`
	Dropped float64 `json:"dropped"`
	// Timeouts counts the expiries of the senders' retransmission timers.
	Timeouts int `json:"timeouts"`
	// FullSized is the fraction of data packets that filled the MTU.
	FullSized float64 `json:"full_sized"`

	// QueueOverTime is the mean queue delay in each of SeriesLength equal parts
	// of the measured time, and zero where no packet departed.
	QueueOverTime []Milliseconds `json:"-"`
}

// SeriesLength is the number of points in Result.QueueOverTime.
const SeriesLength = 240

// QueueDelay sums up how long packets waited, without their own transmission
// or propagation.
type QueueDelay struct {
	Mean Milliseconds `json:"mean"`
	P50  Milliseconds `json:"p50"`
	P99  Milliseconds `json:"p99"`
	Max  Milliseconds `json:"max"`
}

// QueuePackets sums up over time how many packets were waiting.
type QueuePackets struct {
	Min  int     `json:"min"`
	Mean float64 `json:"mean"`
	Max  int     `json:"max"`
}

// Milliseconds is a time in the unit of reports.
type Milliseconds float64

func milliseconds(d time.Duration) Milliseconds {
	return Milliseconds(d) / Milliseconds(time.Millisecond)
}
