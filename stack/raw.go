package stack

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"
)

// Endpoint returns the socket underneath, whose calls never block, and the
// queue that announces its events. It is to a Conn what SyscallConn is to a
// net.TCPConn: with it a program can wait for data before it takes a buffer.
// Close the Conn, not the endpoint.
func (c *Conn) Endpoint() (tcpip.Endpoint, *waiter.Queue) { return c.endpoint, c.endpoint.queue }
