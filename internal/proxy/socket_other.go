//go:build !linux

package proxy

import "net"

// These only let the package build: without a device, no socket is relayed.

func limitBuffers(*net.TCPConn) {}

func disconnected(*net.TCPConn) bool { return false }
