package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/subtcp/subtcp/cc"
	"github.com/subtcp/subtcp/internal/proxy"
	"github.com/subtcp/subtcp/internal/upstream"
	"github.com/subtcp/subtcp/stack"
	"github.com/subtcp/subtcp/tun"
)

type proxyFlags struct {
	device, controller           string
	networks, forwards, reverses []string
	minWindow                    float64
	upstream, iface              string
	mark                         uint32
	allowLoopback                bool
	mtu                          int
}

func newProxyCommand() *cobra.Command {
	var f proxyFlags
	cmd := &cobra.Command{
		Use:   "proxy",
		Short: "Carry programs' connections over our TCP, through a TUN device",
		Long: `Create a TUN device with our TCP stack behind it, and relay connections between
the stack and the host. The kernel takes the first address of each network, and
the stack the second. Only data that the stack sends is paced.

It needs root or CAP_NET_ADMIN. Ctrl-C resets open connections and removes the
device.`,
		Example: `  # Clients of 127.0.0.1:5201 upload to 10.88.0.2 over our TCP.
  subtcp proxy --tun sub0 --net 10.77.0.0/24 --forward 127.0.0.1:5201=10.88.0.2:5201

  # Clients of 10.77.0.2:8080 download from a local server over our DCTCP.
  subtcp proxy --cc dctcp --reverse 8080=127.0.0.1:80

  # IPv6, with the floor of standard TCP.
  subtcp proxy --net fd77::/64 --min-window 2 --forward '[::1]:5201=[fd88::2]:5201'`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := f.config()
			if err != nil {
				return err
			}
			config.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
			return failed(proxy.Run(cmd.Context(), config))
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.device, "tun", "sub0", "`name` of the device to create")
	flags.StringArrayVar(&f.networks, "net", []string{"10.77.0.0/24"}, "IPv4 or IPv6 `network` of the device; may repeat")
	flags.StringArrayVar(&f.forwards, "forward", nil, "`rule` [HOST:]PORT=IP:PORT: the host listens, the stack dials; may repeat")
	flags.StringArrayVar(&f.reverses, "reverse", nil, "`rule` PORT=[HOST:]PORT: the stack listens, the host dials; may repeat")
	flags.StringVar(&f.upstream, "upstream", "", "end whatever is routed into the device, and dial on: direct")
	flags.Uint32Var(&f.mark, "fwmark", 0, "firewall `mark` of the upstream's sockets")
	flags.StringVar(&f.iface, "interface", "", "`device` that the upstream's sockets are bound to")
	flags.BoolVar(&f.allowLoopback, "allow-loopback", false, "let the stack's address stand for the host's loopback")
	flags.StringVar(&f.controller, "cc", "reno", "congestion `controller`: "+strings.Join(cc.Names(), ", "))
	flags.Float64Var(&f.minWindow, "min-window", cc.DefaultMinWindow, "floor of the window in `segments`; 2 is standard TCP")
	flags.IntVar(&f.mtu, "mtu", tun.DefaultMTU, "MTU of the device in `bytes`")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("cc", cobra.FixedCompletions(cc.Names(), cobra.ShellCompDirectiveNoFileComp)))
	return cmd
}

func (f proxyFlags) config() (config proxy.Config, err error) {
	config = proxy.Config{Device: f.device, MTU: f.mtu, TCP: stack.TCPConfig{MinWindow: f.minWindow}}
	if f.minWindow == 0 { // the library would take this for its default
		return config, errors.New("--min-window 0: use a floor above zero, or leave the flag out for the lowest")
	}
	if config.TCP.Controller, err = cc.Lookup(f.controller); err != nil {
		return config, fmt.Errorf("--cc: %w", err)
	}
	if err := config.TCP.Validate(); err != nil {
		return config, fmt.Errorf("--min-window: %w", err)
	}
	if config.Networks, err = parseEach("--net", f.networks, parseNetwork); err != nil {
		return config, err
	}
	if config.Forwards, err = parseEach("--forward", f.forwards, proxy.ParseForward); err != nil {
		return config, err
	}
	if config.Reverses, err = parseEach("--reverse", f.reverses, proxy.ParseReverse); err != nil {
		return config, err
	}
	config.Mark, config.Interface, config.AllowLoopback = f.mark, f.iface, f.allowLoopback
	if f.upstream != "" {
		address, err := upstream.Parse(f.upstream)
		if err != nil {
			return config, fmt.Errorf("--upstream: %w", err)
		}
		config.Upstream = &address
	}
	return config, config.Validate()
}

func parseNetwork(text string) (netip.Prefix, error) {
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, errors.New("write a network and its prefix length, as in 10.77.0.0/24 or fd77::/64")
	}
	return network, nil
}

// parseEach parses the values of a flag that repeats.
func parseEach[T any](flag string, values []string, parse func(string) (T, error)) ([]T, error) {
	parsed := make([]T, len(values))
	for i, value := range values {
		var err error
		if parsed[i], err = parse(value); err != nil {
			return nil, fmt.Errorf("%s %q: %w", flag, value, err)
		}
	}
	return parsed, nil
}
