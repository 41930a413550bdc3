//go:build !linux

package outlet

import "net"

// To returns nil, as only Linux's devices deliver packets in batches.
func To(*net.TCPConn) *Outlet { return nil }
