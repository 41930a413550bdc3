package lab

import (
	"context"
	"net"
	"net/netip"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/experiment"
	"github.com/subtcp/subtcp/internal/link"
	"github.com/subtcp/subtcp/internal/netns"
	"github.com/subtcp/subtcp/internal/proxy"
	"github.com/subtcp/subtcp/stack"
)

const (
	proxyDevice = "sub0"
	proxyPort   = "127.0.0.1:5201"
)

// proxySender is our TCP, behind a proxy in this process.
type proxySender struct {
	ns    *netns.Namespace
	proxy *proxy.Proxy
}

func startProxySender(ns *netns.Namespace, run experiment.Run) (sender, error) {
	controller, err := cc.Lookup(run.Groups[0].CC)
	if err != nil {
		return nil, err
	}
	p, err := netns.Make(ns, func() (*proxy.Proxy, error) {
		return proxy.Start(proxy.Config{
			Device:   proxyDevice,
			MTU:      link.MTU,
			Networks: []netip.Prefix{proxyNetwork},
			Forwards: []proxy.Forward{{Listen: proxyPort, Target: receiverPort}},
			TCP:      stack.TCPConfig{Controller: controller, MinWindow: run.Groups[0].MinWindow, DisableECN: !run.Groups[0].ECN},
		})
	})
	if err != nil {
		return nil, err
	}
	return proxySender{ns: ns, proxy: p}, nil
}

func (s proxySender) dial(ctx context.Context) (net.Conn, error) {
	return s.ns.Dial(ctx, "tcp4", proxyPort)
}

func (s proxySender) timeouts() (int, error) {
	return int(s.proxy.Stack().Netstack().Stats().TCP.Timeouts.Value()), nil
}

func (s proxySender) close() { s.proxy.Close() }
