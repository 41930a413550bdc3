// Package tun makes a TUN device the link of a gVisor netstack.
//
//	device, err := tun.Open(tun.Config{
//		Name:      "sub0",
//		Addresses: []netip.Prefix{netip.MustParsePrefix("10.77.0.1/24")},
//	})
//
// The package builds everywhere, but opens devices only on Linux. Of this
// module it imports only internal/tunio.
package tun

import (
	"cmp"
	"io"
	"net/netip"
	"sync"
	"sync/atomic"

	netstack "gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/subtcp/subtcp/internal/tunio"
)

// DefaultMTU is the MTU of a device whose Config names none.
const DefaultMTU = 1500

// Config describes the kernel's side of a device.
type Config struct {
	// Name must not be in use. If it is empty the kernel picks one.
	Name string
	// MTU is from 576 to 65535, and at least 1280 with an IPv6 address. Zero
	// means DefaultMTU.
	MTU int
	// Addresses are the kernel's own, not the stack's. The kernel routes their
	// networks to the device.
	Addresses []netip.Prefix
}

// Device is a TUN device and a netstack LinkEndpoint.
type Device struct {
	name       string
	packets    io.ReadWriteCloser
	mtu        atomic.Uint32
	dispatcher atomic.Pointer[netstack.NetworkDispatcher] // nil while detached
	onClose    atomic.Pointer[func()]
	malformed  atomic.Uint64

	startReader sync.Once
	done        chan struct{}
	err         error // written before done is closed
}

// Open creates a device in the calling thread's network namespace, and brings
// it up. It needs CAP_NET_ADMIN and access to /dev/net/tun. The error matches
// os.ErrPermission if either is missing, os.ErrExist if the name is taken, and
// errors.ErrUnsupported outside Linux.
func Open(config Config) (*Device, error) {
	mtu := cmp.Or(config.MTU, DefaultMTU)
	device, err := tunio.Create(tunio.Config{Name: config.Name, MTU: mtu, Addresses: config.Addresses})
	if err != nil {
		return nil, err
	}
	return newDevice(device.Name(), device, mtu), nil
}

func newDevice(name string, packets io.ReadWriteCloser, mtu int) *Device {
	d := &Device{name: name, packets: packets, done: make(chan struct{})}
	d.mtu.Store(uint32(mtu))
	return d
}

// Name returns the kernel's name for the device.
func (d *Device) Name() string { return d.name }

// Malformed counts the packets that were dropped for not being whole IPv4 or
// IPv6 packets. The stack counts faults that lie deeper.
func (d *Device) Malformed() uint64 { return d.malformed.Load() }

// Done is closed once the device has stopped delivering packets, whether it
// was closed or failed.
func (d *Device) Done() <-chan struct{} { return d.done }

// Err returns the failure that stopped the device, such as its removal by an
// administrator. It is nil while the device runs, and if Close stopped it.
func (d *Device) Err() error {
	select {
	case <-d.done:
		return d.err
	default:
		return nil
	}
}

// Close removes the device from the kernel and from its stack. It may be called
// more than once. It waits for a delivery in progress, so code that the stack
// runs on receiving a packet must not call it.
func (d *Device) Close() {
	if action := d.onClose.Swap(nil); action != nil && *action != nil {
		(*action)()
	}
	_ = d.packets.Close() // fails only if it is closed already
	d.startReader.Do(func() { close(d.done) })
	<-d.done
}
