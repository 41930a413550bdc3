//go:build !linux

package relay

import "net"

func newSocketLeg(conn *net.TCPConn) leg { return plainLeg{conn} }

func awaitDatagram(net.Conn) error { return nil }
