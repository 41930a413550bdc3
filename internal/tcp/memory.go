package tcp

import "sync/atomic"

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
