package lab

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/subtcp/subtcp/internal/netns"
	"github.com/subtcp/subtcp/internal/units"
)

// connectTimeout is for one flow on an idle path.
const connectTimeout = 10 * time.Second

// filler is what every flow sends, over and over.
var filler = make([]byte, 64<<10)

// flow is a client that sends without pause, and a server that reads at once.
type flow struct {
	client, server *net.TCPConn
	// over is set before the flow is reset. Until then any error is a failure.
	over *atomic.Bool
}

func connect(ctx context.Context, receivers *netns.Namespace, s sender, count int) ([]flow, error) {
	listener, err := receivers.Listen("tcp4", receiverPort.String())
	if err != nil {
		return nil, err
	}
	defer listener.Close()

	flows := make([]flow, 0, count)
	for len(flows) < count {
		f, err := connectOne(ctx, listener, s)
		if err != nil {
			resetAll(flows)
			return nil, fmt.Errorf("connect flow %d of %d: %w", len(flows)+1, count, err)
		}
		flows = append(flows, f)
	}
	return flows, nil
}

func connectOne(ctx context.Context, listener net.Listener, s sender) (flow, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	client, err := s.dial(ctx)
	if err != nil {
		return flow{}, err
	}
	stop := context.AfterFunc(ctx, func() { _ = listener.Close() })
	defer stop()
	server, err := listener.Accept()
	if err != nil {
		reset(client.(*net.TCPConn))
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return flow{}, err
	}
	return flow{client: client.(*net.TCPConn), server: server.(*net.TCPConn), over: new(atomic.Bool)}, nil
}

func (f flow) send(ctx context.Context, after time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(after):
	}
	for {
		if _, err := f.client.Write(filler); err != nil {
			return f.failure(err)
		}
	}
}

func (f flow) receive(index int, b *bottleneck) error {
	scratch := make([]byte, 16<<10)
	for {
		n, err := f.server.Read(scratch)
		if err != nil {
			return f.failure(err)
		}
		b.recordDelivery(index, units.Bytes(n))
	}
}

func (f flow) failure(err error) error {
	if f.over.Load() {
		return nil
	}
	return fmt.Errorf("a flow ended before the run did: %w", err)
}

func resetAll(flows []flow) {
	for _, f := range flows {
		f.over.Store(true)
		reset(f.client)
		reset(f.server)
	}
}

// reset frees a socket at once. One that was closed with data still to send
// would linger in the kernel, and keep its namespace alive.
func reset(conn *net.TCPConn) {
	_ = conn.SetLinger(0)
	_ = conn.Close()
}
