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
	"io"
	"log"
	"net"
	"net/netip"
	"sync"
	"time"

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
	log    *log.Logger
	routes []route

	stop    context.CancelFunc
	workers sync.WaitGroup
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
	ctx, stop := context.WithCancel(context.Background())
	p := &Proxy{log: config.Log, stop: stop}
	if p.log == nil {
		p.log = log.New(io.Discard, "", 0)
	}
	if err := p.open(config); err != nil {
		p.Close()
		return nil, err
	}
	for _, r := range p.routes {
		p.log.Printf("relaying %v", r)
		p.workers.Go(func() { p.serve(ctx, r) })
	}
	p.log.Printf("ready on %s: the kernel is %v and the stack is %v", p.device.Name(), config.kernelAddresses(), config.stackAddresses())
	return p, nil
}

// Stack returns the proxy's stack, for its statistics.
func (p *Proxy) Stack() *stack.Stack { return p.stack }

// Close resets both legs of every connection, and removes the device.
func (p *Proxy) Close() {
	p.stop()
	for _, r := range p.routes {
		_ = r.listener.Close()
	}
	p.workers.Wait()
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

func (p *Proxy) serve(ctx context.Context, r route) {
	for {
		conn, err := r.listener.Accept()
		switch {
		case err == nil:
			p.workers.Go(func() { p.join(ctx, newLeg(conn), r) })
		case ctx.Err() != nil || errors.Is(err, net.ErrClosed):
			return
		default:
			p.log.Printf("%v: %v", r, err)
			time.Sleep(acceptPause)
		}
	}
}

func (p *Proxy) join(ctx context.Context, accepted *leg, r route) {
	dialCtx, cancel := context.WithTimeout(ctx, dialTimeout)
	dialled, err := r.dial(dialCtx, "tcp", r.target)
	cancel()
	if err != nil {
		if ctx.Err() == nil {
			p.log.Printf("%v: %v", r, err)
		}
		accepted.reset()
		return
	}
	relay(ctx, accepted, newLeg(dialled))
}
