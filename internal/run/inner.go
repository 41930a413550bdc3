package run

import (
	"net/netip"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/gateway"
	"github.com/subtcp/subtcp/stack"
)

const (
	innerDevice = "subtcp0"
	// unsentLimit bounds what waits in each of the program's sockets. The kernel
	// sees a fast path to the inner stack, and would let megabytes gather.
	unsentLimit = "131072"
)

func (s *session) openInner() error {
	networks := s.networks(0)
	err := s.ns.Do(func() (err error) {
		// This link has no queue to keep short.
		if s.inner, err = s.openSide(innerDevice, networks, stack.TCPConfig{MinWindow: cc.StandardMinWindow, DisableECN: true}); err == nil {
			refusePing()
		}
		return err
	})
	if err != nil {
		return err
	}
	g, err := gateway.Start(s.inner.stack, gateway.Config{Dial: s.dial, Connections: s.connections, UDPFlows: s.udpFlows, Log: s.Log})
	if err != nil {
		return err
	}
	s.onClose(g.Close)
	for _, network := range networks {
		everywhere := netip.PrefixFrom(network.Addr(), 0).Masked()
		if err := s.ns.AddRoute(everywhere, innerDevice); err != nil {
			return err
		}
	}
	return s.ns.Sysctl("net.ipv4.tcp_notsent_lowat", unsentLimit)
}
