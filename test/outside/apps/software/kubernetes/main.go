// Authenticates a token as kube-apiserver does, and prints the user as JSON.
//
// Usage: authenticate AUTHENTICATION_CONFIG TOKEN
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"time"

	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apiserver/pkg/apis/apiserver"
	"k8s.io/apiserver/pkg/apis/apiserver/install"
	"k8s.io/apiserver/plugin/pkg/authenticator/token/oidc"
)

func main() {
	if err := authenticate(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func authenticate(configFile, token string) error {
	text, err := os.ReadFile(configFile)
	if err != nil {
		return err
	}
	scheme := runtime.NewScheme()
	install.Install(scheme)
	var config apiserver.AuthenticationConfiguration
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDecoder()
	if err := runtime.DecodeInto(decoder, text, &config); err != nil {
		return err
	}

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	authenticator, err := oidc.New(ctx, oidc.Options{JWTAuthenticator: config.JWT[0]})
	if err != nil {
		return err
	}
	// The authenticator reads the discovery document in the background.
	for authenticator.HealthCheck() != nil && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	response, ok, err := authenticator.AuthenticateToken(ctx, token)
	if !ok {
		return fmt.Errorf("refused: %v", err)
	}
	return json.NewEncoder(os.Stdout).Encode(response.User)
}
