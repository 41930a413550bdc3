package upstream

import "errors"

// Address says where connections go. Its zero value is "direct".
type Address struct{}

// Parse reads an upstream.
func Parse(text string) (Address, error) {
	if text != "direct" {
		return Address{}, errors.New("write direct")
	}
	return Address{}, nil
}
