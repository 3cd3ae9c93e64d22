# Has Argo CD count an ImageRollout as healthy only once it is Ready. Merge it into its settings:
#   kubectl patch configmap argocd-cm --namespace argocd --patch-file deploy/argocd/health.yaml
data:
  resource.customizations.health.edd-agent.internal_ImageRollout: |
    local byReason = {
      PlanOnly = "Suspended",
      Suspended = "Suspended",
      InvalidImage = "Degraded",
      InvalidPriceSheet = "Degraded",
      InvalidPullSecret = "Degraded",
      InvalidSpec = "Degraded",
      OverBudget = "Degraded",
    }
    local status = obj.status or {}
    if status.observedGeneration == obj.metadata.generation then
      for _, condition in ipairs(status.conditions or {}) do
        if condition.type == "Ready" then
          local health = condition.status == "True" and "Healthy" or byReason[condition.reason]
          return {status = health or "Progressing", message = condition.message}
        end
      end
    end
    return {status = "Progressing", message = "The controller has not seen this change yet."}
