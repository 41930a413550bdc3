package tcp

import (
	"sync/atomic"
	"time"

	"github.com/subtcp/subtcp/pacing"
)

// bufferReserve is what a buffer may hold even when memory has run out, so
// that every open connection keeps moving.
const bufferReserve = 4 * pageSize

// Memory is a budget that the buffers of many connections share. It is safe
// for concurrent use, and a nil Memory has no limit.
type Memory struct {
	limit int64
	used  atomic.Int64
}

// NewMemory returns a budget of limit bytes.
func NewMemory(limit int64) *Memory { return &Memory{limit: limit} }

// Used returns the bytes in use.
func (m *Memory) Used() int64 { return m.used.Load() }

// Exhausted reports whether the budget is spent.
func (m *Memory) Exhausted() bool { return m != nil && m.used.Load() >= m.limit }

func (m *Memory) charge(bytes int64) {
	if m != nil {
		m.used.Add(bytes)
	}
}

// trimAfter is how long a connection must be quiet before it gives up the
// bookkeeping that its last transfer needed.
const trimAfter = 5 * time.Second

func (c *Conn) postponeTrim(now pacing.Time) {
	if c.state.Open() {
		c.timers[trimTimer] = now.Add(trimAfter)
	}
}

func (c *Conn) trim() {
	c.board.trim()
	for _, b := range [...]*buffer{&c.snd.buffer, &c.rcv.buffer} {
		b.pages.trim()
		b.extents.trim()
	}
	if !c.reassembly.hasHoles() {
		c.reassembly.islands = nil
	}
}
