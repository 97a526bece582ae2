// The default model of sirbayes. Series 1 is cases and series 2 is deaths.
functions {
  // For each day: infections, removals and the mean susceptible share, as population fractions.
  matrix epidemic(vector beta, real infected, data real immune, data real population,
                  data real removal) {
    matrix[rows(beta), 3] path;
    real i = (1 - immune) * infected / (infected + population);
    real s = 1 - immune - i;
    for (t in 1:rows(beta)) {
      real f1 = beta[t] * s * i;
      real i2 = i + 0.5 * (f1 - removal * i);
      real f2 = beta[t] * (s - 0.5 * f1) * i2;
      real i3 = i + 0.5 * (f2 - removal * i2);
      real f3 = beta[t] * (s - 0.5 * f2) * i3;
      real i4 = i + f3 - removal * i3;
      real f4 = beta[t] * (s - f3) * i4;
      real infections = (f1 + 2 * (f2 + f3) + f4) / 6;
      real removals = removal / 6 * (i + 2 * (i2 + i3) + i4);
      path[t] = [infections, removals, s - 0.5 * infections];
      s -= infections;
      i += infections - removals;
    }
    return path;
  }

  // While infections are few, luck moves the realised beta away from its level.
  vector with_luck(vector level, vector chance, array[] int chancy, data vector chance_sd,
                   data real softness) {
    vector[rows(level)] realised = level;
    realised[chancy] = level[chancy] .* (softness * log1p_exp((1 + chance .* chance_sd) / softness));
    return realised;
  }

  vector steps(vector walk) {
    return tail(walk, rows(walk) - 1) - head(walk, rows(walk) - 1);
  }
}
data {
  int n_days, lead_in, n_levels, n_chancy, n_fatality, n_weekday_knots, n_lags, n_reports;
  real population, immune, removal, degrees, softness, weekday_sd, smallest_mean;
  // Linear interpolation from knots to days.
  matrix[n_days, n_levels] level_weights;
  matrix[n_days, n_fatality] fatality_weights;
  matrix[n_days, n_weekday_knots] weekday_weights;
  matrix[7, 6] weekday_basis;
  array[n_days] int weekday;
  array[n_chancy] int chancy;
  vector[n_chancy] chance_sd;
  array[2] vector[n_lags] lags;
  array[2, n_reports] int counts;
  // The location and scale of each prior, on the log or logit scale.
  vector[2] log_beta_prior, initial_infected_prior, initial_fatality_prior;
  vector[2] step_sd_prior, fatality_step_sd_prior;
  array[2] vector[2] noise_prior, drift_prior;
}
transformed data {
  // A product with a constant matrix is one node for automatic differentiation; a loop is many.
  array[2] matrix[n_reports, n_days] delay = rep_array(rep_matrix(0, n_reports, n_days), 2);
  matrix[n_reports, 7 * n_weekday_knots] calendar = rep_matrix(0, n_reports, 7 * n_weekday_knots);
  for (r in 1:n_reports) {
    int day = lead_in + r;
    for (k in 1:2) {
      for (lag in 1:min(n_lags, day)) {
        delay[k, r, day - lag + 1] = population * lags[k, lag];
      }
    }
    for (j in 1:n_weekday_knots) {
      calendar[r, 7 * (j - 1) + weekday[day]] = weekday_weights[day, j];
    }
  }
}
parameters {
  real<lower=0> initial_infected, step_sd, fatality_step_sd;
  vector<lower=0>[2] noise, drift;
  // The counts pin these two walks down, so they are centred. The weekday drift is not.
  vector[n_levels] log_beta;
  vector[n_fatality] fatality_logit;
  vector[n_chancy] chance;
  array[2, n_weekday_knots] vector[6] weekday_z;
}
model {
  vector[n_levels] level = with_luck(exp(log_beta), chance, chancy, chance_sd, softness);
  matrix[n_days, 3] path = epidemic(level_weights * level, initial_infected, immune, population,
                                    removal);
  array[2] vector[n_days] source = {
    path[:, 1], path[:, 2] .* (fatality_weights * inv_logit(fatality_logit))
  };

  initial_infected ~ lognormal(initial_infected_prior[1], initial_infected_prior[2]);
  step_sd ~ lognormal(step_sd_prior[1], step_sd_prior[2]);
  log_beta[1] ~ normal(log_beta_prior[1], log_beta_prior[2]);
  steps(log_beta) ~ student_t(degrees, 0, step_sd);
  chance ~ std_normal();
  fatality_step_sd ~ lognormal(fatality_step_sd_prior[1], fatality_step_sd_prior[2]);
  fatality_logit[1] ~ normal(initial_fatality_prior[1], initial_fatality_prior[2]);
  steps(fatality_logit) ~ normal(0, fatality_step_sd);

  for (k in 1:2) {
    vector[6] contrasts = rep_vector(0, 6);
    matrix[7, n_weekday_knots] factors;
    for (j in 1:n_weekday_knots) {
      weekday_z[k, j] ~ std_normal();
      contrasts += (j == 1 ? weekday_sd : drift[k]) * weekday_z[k, j];
      factors[:, j] = 7 * softmax(weekday_basis * contrasts);
    }
    drift[k] ~ lognormal(drift_prior[k, 1], drift_prior[k, 2]);
    noise[k] ~ lognormal(noise_prior[k, 1], noise_prior[k, 2]);
    counts[k] ~ neg_binomial_2(
      (delay[k] * source[k]) .* (calendar * to_vector(factors)) + smallest_mean,
      inv_square(noise[k])
    );
  }
}
generated quantities {
  vector[n_reports] rt;
  {
    vector[n_levels] level = with_luck(exp(log_beta), chance, chancy, chance_sd, softness);
    matrix[n_days, 3] path = epidemic(level_weights * level, initial_infected, immune, population,
                                      removal);
    rt = tail((level_weights * exp(log_beta)) .* path[:, 3], n_reports) / removal;
  }
}
