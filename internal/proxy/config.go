package proxy

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"

	"github.com/subtcp/subtcp/internal/tunio"
	"github.com/subtcp/subtcp/internal/upstream"
	"github.com/subtcp/subtcp/stack"
)

// Config describes a proxy.
type Config struct {
	// Device names the TUN device to create.
	Device string
	MTU    int
	// Networks lie between the kernel, which takes the first address of each,
	// and the stack, which takes the second.
	Networks []netip.Prefix
	Forwards []Forward
	Reverses []Reverse
	// Upstream, if not nil, takes whatever else is routed into the device.
	Upstream *upstream.Address
	// Mark and Interface keep the upstream's sockets out of the device.
	Mark      uint32
	Interface string
	// AllowLoopback makes the stack's addresses stand for the host's loopback.
	AllowLoopback bool
	TCP           stack.TCPConfig
	// Log is told what the proxy serves, and of connections that it could not
	// make. It may be nil.
	Log *slog.Logger
}

// Validate reports a setting that could not work on any host.
func (c Config) Validate() error {
	if len(c.Networks) == 0 {
		return errors.New("the device has no network: give one, such as 10.77.0.0/24")
	}
	for i, network := range c.Networks {
		if err := validateNetwork(network, c.Networks[:i]); err != nil {
			return err
		}
	}
	for _, forward := range c.Forwards {
		if err := c.validateTarget(forward.Target.Addr()); err != nil {
			return err
		}
	}
	if err := (tunio.Config{Name: c.Device, MTU: c.MTU, Addresses: c.kernelAddresses()}).Validate(); err != nil {
		return err
	}
	return c.TCP.Validate()
}

func validateNetwork(network netip.Prefix, earlier []netip.Prefix) error {
	ip := network.Addr()
	switch longest := ip.BitLen() - 2; {
	case network != network.Masked():
		return fmt.Errorf("%v is an address, not a network: write %v", network, network.Masked())
	case network.Bits() > longest:
		return fmt.Errorf("network %v has no room for the kernel and the stack: use /%d or shorter", network, longest)
	case !ip.IsGlobalUnicast() || ip.Is4In6():
		return fmt.Errorf("network %v is reserved: use a private one, such as 10.77.0.0/24 or fd77::/64", network)
	}
	for _, other := range earlier {
		if other.Overlaps(network) {
			return fmt.Errorf("networks %v and %v overlap: drop one", other, network)
		}
	}
	return nil
}

// validateTarget checks that the stack has an address from which to dial target.
func (c Config) validateTarget(target netip.Addr) error {
	for _, kernel := range c.kernelAddresses() {
		if kernel.Addr().Is4() != target.Is4() {
			continue
		}
		if !target.IsGlobalUnicast() {
			return fmt.Errorf("the stack cannot reach %v through the device: for a server on this host, forward to %v", target, kernel.Addr())
		}
		return nil
	}
	example := "fd77::/64"
	if target.Is4() {
		example = "10.77.0.0/24"
	}
	return fmt.Errorf("the stack has no address of the same family as %v: add a network, such as --net %s", target, example)
}

func (c Config) kernelAddresses() []netip.Prefix { return nextAddresses(c.Networks) }
func (c Config) stackAddresses() []netip.Prefix  { return nextAddresses(c.kernelAddresses()) }

func nextAddresses(prefixes []netip.Prefix) []netip.Prefix {
	next := make([]netip.Prefix, len(prefixes))
	for i, prefix := range prefixes {
		next[i] = netip.PrefixFrom(prefix.Addr().Next(), prefix.Bits())
	}
	return next
}
