package stack

import (
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"
)

// These methods move data without a copy, as those of tcp.Conn do, and never
// block. They serve Conn and this module's relay, and are no part of the API.

func (e *endpoint) WriteSize(limit int) (int, tcpip.Error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	size, err := e.conn.WriteSize(limit, e.burstLimit)
	if err != nil {
		e.notified &^= waiter.WritableEvents // as in Write
	}
	return size, toNetstack(err)
}

func (e *endpoint) Give(data *buffer.View) bool {
	e.mu.Lock()
	size, taken := data.Size(), e.conn.Give(data)
	e.settleAndUnlock()
	if taken {
		e.wrote(size)
	}
	return taken
}

func (e *endpoint) Lend(parts [][]byte, limit int) ([][]byte, tcpip.Error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	parts, err := e.conn.Lend(parts, limit)
	return parts, toNetstack(err)
}

func (e *endpoint) Repay(read int) {
	e.mu.Lock()
	defer e.settleAndUnlock()
	e.conn.Repay(e.protocol.clock.now(), read)
}
