/** Whether mail reaches its recipients. Without an SMTP server it is only written to the data folder. */
export function isMailSent({ smtpUrl }: { smtpUrl?: string | undefined }): boolean {
  return smtpUrl !== undefined;
}
