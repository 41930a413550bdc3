package proxy

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/subtcp/subtcp/internal/gateway"
	"github.com/subtcp/subtcp/internal/relay"
	"github.com/subtcp/subtcp/internal/upstream"
)

var errStackLoop = errors.New("routing loop: the stack's own connection was routed back to it: route that destination elsewhere")

var errLoopbackClosed = errors.New("nothing listens on that port of the stack: " +
	"add a --reverse, or --allow-loopback to reach the host's loopback services at this address")

// transparent decides where the flows that are routed into the device go.
type transparent struct {
	host     *upstream.Host
	upstream relay.Dial
	// own are the stack's addresses, which stand for the host's loopback.
	own           []netip.Prefix
	allowLoopback bool
}

func (p *Proxy) startGateway() (err error) {
	config := p.config
	if config.Upstream == nil {
		return nil
	}
	t := transparent{
		host:          &upstream.Host{Mark: config.Mark, Interface: config.Interface},
		own:           config.stackAddresses(),
		allowLoopback: config.AllowLoopback,
	}
	ctx, cancel := context.WithTimeout(context.Background(), config.Limits.Dial)
	defer cancel()
	if t.upstream, err = upstream.Open(ctx, *config.Upstream, t.host); err != nil {
		return err
	}
	_, err = gateway.Start(p.stack, gateway.Config{
		Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := t.dial(ctx, network, address)
			return conn, p.failures.countDial(err)
		},
		Admit:       t.admit,
		Connections: p.connections,
		UDPFlows:    p.udpFlows,
		DialTimeout: config.Limits.Dial,
		UDPTimeout:  config.Limits.UDPIdle,
		Log:         p.log,
	})
	return err
}

func (t transparent) isOwn(ip netip.Addr) bool {
	return slices.ContainsFunc(t.own, func(own netip.Prefix) bool { return own.Addr() == ip })
}

func (t transparent) admit(network string, client, destination netip.AddrPort) error {
	switch {
	case t.isOwn(client.Addr()):
		return errStackLoop
	case t.isOwn(destination.Addr()) && !t.allowLoopback:
		return errLoopbackClosed
	}
	return t.host.CheckLoop(network, client, destination)
}

func (t transparent) dial(ctx context.Context, network, address string) (net.Conn, error) {
	destination := netip.MustParseAddrPort(address)
	if !t.isOwn(destination.Addr()) {
		return t.upstream(ctx, network, address)
	}
	loopback := netip.IPv6Loopback()
	if destination.Addr().Is4() {
		loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return t.host.Dial(ctx, network, netip.AddrPortFrom(loopback, destination.Port()).String())
}
