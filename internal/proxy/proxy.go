// Package proxy carries the connections of unmodified programs over our TCP.
// Each connection has two legs: a kernel socket on the host, and a connection
// of the stack through a TUN device.
//
// Of this module it imports only stack, tun and tunio.
package proxy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/subtcp/subtcp/internal/gateway"
	"github.com/subtcp/subtcp/internal/relay"
	"github.com/subtcp/subtcp/stack"
	"github.com/subtcp/subtcp/tun"
)

const (
	// dialTimeout is how long an accepted connection waits for its other leg.
	dialTimeout = 30 * time.Second
	// acceptPause lets connections end when descriptors have run out.
	acceptPause = 100 * time.Millisecond
)

// Proxy is a running proxy.
type Proxy struct {
	device *tun.Device
	stack  *stack.Stack
	log    *slog.Logger
	routes []route

	connections, udpFlows *relay.Group
	workers               sync.WaitGroup
}

// route joins each connection that a listener accepts to one that it dials.
type route struct {
	listener net.Listener
	dial     func(ctx context.Context, network, address string) (net.Conn, error)
	target   string
}

func (r route) String() string { return fmt.Sprintf("%v -> %s", r.listener.Addr(), r.target) }

// Run serves until ctx ends, which is not an error, or the device fails.
func Run(ctx context.Context, config Config) error {
	select {
	case <-ctx.Done():
		return nil
	default:
	}
	p, err := Start(config)
	if err != nil {
		return err
	}
	defer p.Close()
	select {
	case <-ctx.Done():
		return nil
	case <-p.device.Done():
		return p.device.Err()
	}
}

// Start creates the device and the listeners, in the calling thread's network
// namespace, and begins to serve. If it fails it leaves nothing behind.
func Start(config Config) (*Proxy, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	p := &Proxy{log: config.Log, connections: relay.NewGroup(gateway.DefaultMaxConnections), udpFlows: relay.NewGroup(gateway.DefaultMaxUDPFlows)}
	if p.log == nil {
		p.log = slog.New(slog.DiscardHandler)
	}
	if err := p.open(config); err != nil {
		p.Close()
		return nil, err
	}
	for _, r := range p.routes {
		p.log.Info("relaying", "route", r)
		p.workers.Go(func() { p.serve(r) })
	}
	p.log.Info("ready on "+p.device.Name(), "kernel", config.kernelAddresses(), "stack", config.stackAddresses())
	return p, nil
}

// Stack returns the proxy's stack, for its statistics.
func (p *Proxy) Stack() *stack.Stack { return p.stack }

// Close resets both legs of every connection, and removes the device.
func (p *Proxy) Close() {
	for _, r := range p.routes {
		_ = r.listener.Close()
	}
	p.workers.Wait()
	p.connections.Close()
	p.udpFlows.Close()
	if p.stack != nil {
		_ = p.stack.Close()
	}
	if p.device != nil {
		p.device.Close()
	}
}

func (p *Proxy) open(config Config) (err error) {
	p.device, err = tun.Open(tun.Config{Name: config.Device, MTU: config.MTU, Addresses: config.kernelAddresses()})
	if err != nil {
		return err
	}
	if err := checkNetworksAreFree(config.Networks, p.device.Name()); err != nil {
		return err
	}
	p.stack, err = stack.New(p.device, stack.Config{Addresses: config.stackAddresses(), TCP: config.TCP})
	if err != nil {
		return err
	}
	if config.Upstream != nil {
		if err := p.startGateway(config); err != nil {
			return err
		}
	}
	// Reverses come first, so that a client that finds a forward's port open
	// finds the whole proxy ready.
	for _, reverse := range config.Reverses {
		for _, address := range config.stackAddresses() {
			listener, err := p.stack.Listen("tcp", netip.AddrPortFrom(address.Addr(), reverse.Port).String())
			if err != nil {
				return explainListen(err)
			}
			p.routes = append(p.routes, route{listener, new(net.Dialer).DialContext, reverse.Target})
		}
	}
	for _, forward := range config.Forwards {
		listener, err := net.Listen("tcp", forward.Listen)
		if err != nil {
			return explainListen(err)
		}
		p.routes = append(p.routes, route{listener, p.stack.DialContext, forward.Target.String()})
	}
	return nil
}

func (p *Proxy) serve(r route) {
	for {
		conn, err := r.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			p.log.Warn("cannot accept", "listener", r.listener.Addr(), "error", err)
			time.Sleep(acceptPause)
		} else if err := p.connections.Go(func(ctx context.Context) { p.join(ctx, conn, r) }); err != nil {
			p.log.Warn("cannot connect", "destination", r.target, "error", err)
			relay.Reset(conn)
		}
	}
}

func (p *Proxy) join(ctx context.Context, accepted net.Conn, r route) {
	dialCtx, cancel := context.WithTimeout(ctx, dialTimeout)
	dialled, err := r.dial(dialCtx, "tcp", r.target)
	cancel()
	if err != nil {
		if ctx.Err() == nil {
			p.log.Warn("cannot connect", "destination", r.target, "error", err)
		}
		relay.Reset(accepted)
		return
	}
	_ = relay.Streams(ctx, accepted, dialled)
}
